# The agent's own tree. It drives an order while no step of a job does.
version: 1
name: agent
variables:
  stop: [0, 0]
steps:
  - name: lanes
    sequence:
      - reactive_sequence:
          - estimate_pose
          - track_lanes
          - pursue_lanes
      - recover:
          attempts: 3
          do:
            - arrive: ${stop}
          on:
            missed:
              - wait: 0.5s
  - go_to: ${stop}
