"""The tick loop, its lifecycle and its event stream."""
