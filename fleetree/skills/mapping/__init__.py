"""Maps made on the way, and remembered obstacles."""
