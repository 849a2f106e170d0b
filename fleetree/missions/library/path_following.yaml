version: 1
subtrees:
  path_following:
    description: "The classical baseline: a planned route, followed by pure pursuit."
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
                - follow_route: ${goal}
            - arrive: ${goal}
          on:
            blocked:
              - back_off: {speed: 0.2m/s, duration: 2s, or_ahead: true}
            no_path:
              - wait: 3s
              - forget_obstacles
            missed:
              - wait: 0.5s
