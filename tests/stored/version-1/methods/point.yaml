steps:
  - log: before
  - go_to: lab
  - log: after
