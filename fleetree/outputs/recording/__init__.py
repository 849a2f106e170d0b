"""`run.mcap`: writing it, and reading it back."""
