"""Estimating the map-frame pose."""
