"""The job queue, assignment, each robot's task, charging and parking."""
