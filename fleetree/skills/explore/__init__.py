"""The search for a picture, with no map and among people."""
