# The smallest mission:  --param goal=lab  or  --param "goal=[3.0, -4.5]"
version: 1
name: go-to
params:
  goal: {type: place}
steps:
  - go_to: ${goal}
