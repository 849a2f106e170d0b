steps:
  - go_to: desk
  - log: before
  - dock
  - log: after
