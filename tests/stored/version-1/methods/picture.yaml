steps:
  - log: before
  - go_to: {image: lab.png}
  - log: after
