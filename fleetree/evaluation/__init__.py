"""Navigation measured over episodes, and results compared with baselines."""
