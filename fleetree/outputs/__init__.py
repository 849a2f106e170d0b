"""What a run leaves in its folder: the result, the trajectory and a picture of the path."""
