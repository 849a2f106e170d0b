"""The virtual guide of Luo et al."""
