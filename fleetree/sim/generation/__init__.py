"""Generated buildings, parks, clutter and episodes."""
