"""The mission language: files in, a checked tree out."""
