"""The commands that check, show and run missions."""
