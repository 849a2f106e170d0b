"""Regression scenarios: their files, events, expectations and reports."""
