"""Scenario files: finding, reading and writing them."""
