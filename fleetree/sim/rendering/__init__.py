"""Camera images of the simulated world: colour, depth and semantic labels."""
