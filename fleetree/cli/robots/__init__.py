"""The commands for a robot, its profile and its models."""
