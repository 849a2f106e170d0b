"""Classical steering, and watching for progress."""
