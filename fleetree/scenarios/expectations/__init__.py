"""What happened in a run, set beside what was expected."""
