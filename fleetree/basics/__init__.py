"""Poses, the clock, errors, units, and YAML that remembers its lines."""
