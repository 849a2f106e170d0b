"""The commands that make and survey sites."""
