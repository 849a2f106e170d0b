"""The commands that test and measure."""
