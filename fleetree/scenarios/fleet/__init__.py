"""Scenarios for a fleet: a fleet file with seeds, events and expectations."""
