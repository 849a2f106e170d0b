"""What a run leaves in its folder: result, trajectory, recording, report and checkpoint."""
