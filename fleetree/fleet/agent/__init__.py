"""What runs on a robot of a fleet: an executive, for its orders and the steps of its jobs."""
