"""Simulated runs, their metrics and sweeps over many of them."""
