version: 1
subtrees:
  virtual_guide:
    description: A policy follows a lure drawn on the segmented camera view, as in Luo et al.
    serves: [point]
    precision: 0.2m
    params:
      goal: {type: place}
      visible: {type: boolean, default: true}
      facing: {type: angle, default: 0.15rad}    # how nearly a recovery turns to the route
      unguided: {type: length, default: 6m}
    steps:
      - recover:
          attempts: 10
          do:
            - reactive_sequence:
                - estimate_pose: {source: fix, patience: 10s}
                - aim_along_route: ${goal}
                - segment
                - place_guide: {visible: "${visible}"}
                - follow_guide: {goal: "${goal}", unguided: "${unguided}"}
            - reactive_sequence:
                - estimate_pose: {source: fix, patience: 10s}
                - approach: {goal: "${goal}", speed: 0.3m/s, source: fix}
            - orient: {goal: "${goal}", source: fix}
            - confirm_arrival: {goal: "${goal}", source: fix}
          on:
            blocked:
              - retrace: 0.8m
              - plan_round_obstacles
              - fallback:
                  - sequence:
                      - aim_along_route: ${goal}
                      - face_route: ${facing}
                  - succeed
            no_path:
              - wait: 3s
              - plan_round_obstacles: {forget: true}
            missed:
              - wait: 0.5s

  guide_hidden:
    description: virtual_guide with no guide drawn and no turn to the route, to measure the policy alone.
    serves: [point]
    precision: 0.2m
    params:
      goal: {type: place}
    steps:
      - virtual_guide: {goal: "${goal}", visible: false, facing: 360deg, unguided: 1000m}
