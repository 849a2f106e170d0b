"""Navigation algorithms and trained models. They know no tree and no simulator."""
