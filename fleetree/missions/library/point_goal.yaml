# To change a method, copy its subtree into your mission: your own subtrees come first.
version: 1
subtrees:
  point_goal:
    description: The learned policy of Bono et al., led along a planned route where there is a map.
    serves: [point]
    params:
      goal: {type: place}
    steps:
      - recover:
          attempts: 10
          do:
            - reactive_sequence:
                - estimate_pose
                - plan_route: {goal: "${goal}", make_way: 1m}
                - drive_policy:
                    goal: ${goal}
                    blocked_after: 5s
                    memory_reset: 10s
            - arrive: ${goal}
          on:
            blocked:
              - back_off: {speed: 0.2m/s, duration: 2s, or_ahead: true}
            no_path:
              - wait: 3s
              - forget_obstacles
            missed:
              - wait: 0.5s

  policy_alone:
    description: The learned policy with no planner and no classical last step, as in the paper.
    serves: [point]
    params:
      goal: {type: place}
    steps:
      - recover:
          attempts: 20
          do:
            - drive_policy: ${goal}
            - confirm_arrival: ${goal}
          on:
            blocked:
              - back_off: {speed: 0.2m/s, duration: 2s}
            missed:
              - succeed
