version: 1
subtrees:
  explore:
    description: Search an unmapped, crowded building for the place where a picture was taken.
    serves: [image]
    precision: 1m
    params:
      goal: {type: place}
      strategy: {type: text, default: learned, choices: [learned, nearest_frontier, random]}
      budget: 125m
    steps:
      - recover:
          attempts: 200
          do:
            - reactive_sequence:
                - build_map
                - reactive_fallback:
                    - at_picture: {goal: "${goal}", probability: 99.7%}
                    - reactive_sequence:
                        - choose_goal:
                            goal: ${goal}
                            strategy: ${strategy}
                            budget: ${budget}
                        - drive_crowd
            - at_picture: {goal: "${goal}", probability: 97%}
          on:
            condition:
              - succeed
            blocked:
              - parallel:
                  succeed: any
                  do:
                    - back_off: {speed: 0.2m/s, duration: 1s}
                    - repeat: {forever: true, do: [build_map]}

  # The baselines: the same search, with no learned choice of goal.
  explore_nearest_frontier:
    description: A baseline for explore, which always makes for the nearest frontier.
    serves: [image]
    precision: 1m
    params:
      goal: {type: place}
    steps:
      - explore: {goal: "${goal}", strategy: nearest_frontier}

  explore_random:
    description: A baseline for explore, which makes for frontiers at random.
    serves: [image]
    precision: 1m
    params:
      goal: {type: place}
    steps:
      - explore: {goal: "${goal}", strategy: random}
