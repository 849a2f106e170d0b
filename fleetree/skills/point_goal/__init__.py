"""The point-goal policy of Bono et al."""
