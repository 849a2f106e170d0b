version: 1
subtrees:
  topological:
    description: By camera and heading alone, over a surveyed graph of places.
    serves: [point, image]
    precision: 1m
    params:
      goal: {type: place}
    steps:
      - find_goal: ${goal}
      - recover:
          attempts: 15
          do:
            - reactive_sequence:
                - find_goal: ${goal}  # again, for a run that is resumed after a crash
                - localize
                - plan_on_graph
                - reactive_fallback:
                    - at_goal
                    - repeat:
                        forever: true
                        do:
                          - orient_to_route
                          - check_passage
                          - policy_burst: 5s
          on:
            lost:
              - recover:
                  do: look_around
                  on:
                    blocked:
                      - policy_burst: 2s
            blocked:
              - back_off: {speed: 0.2m/s, duration: 1.5s, source: camera}
            no_path:
              - check_passage
              - policy_burst: 2s
      - face_goal: ${goal}
