# What a robot of a fleet runs on board to drive its order, from one stop to the next.
version: 1
name: lanes
params:
  learned: true
variables:
  stop: [0, 0]
steps:
  - reactive_sequence:
      - estimate_pose
      - track_lanes
      - reactive_fallback:
          - reactive_sequence:
              - condition: learned
              - policy_on_lanes
          - pursue_lanes
  - recover:
      attempts: 3
      do:
        - arrive: ${stop}
      on:
        missed:
          - wait: 0.5s
