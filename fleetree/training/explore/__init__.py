"""Training of the explore method's models: the end check, the goal policy and the crowd policy."""
