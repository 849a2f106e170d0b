"""Occupancy grids, distance fields, shortest ways and sites."""
