"""Making a scenario's events happen."""
