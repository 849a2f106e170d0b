"""Training of the point-goal policy: imitation of a privileged planner, then PPO."""
