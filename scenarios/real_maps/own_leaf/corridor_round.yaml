description: Down the west corridor and back, by a leaf of the user's own.
leaves: head_for.py
steps:
  - head_for: {x: -5.0, y: -18.0}
  - log: ${robot.name} turns round, on job ${job.id}
  - head_for: {x: -5.0, y: -2.0}
