# Look round at each station. One that cannot be reached is noted and skipped; the round goes on.
version: 1
name: inspection
params:
  stations: [workshop, office, store]
  allowed: {type: duration, default: 3min, description: For reaching one station}
  may_skip: {type: integer, default: 1, min: 0}
variables:
  inspected: 0
  skipped: 0

subtrees:
  inspect:
    params:
      station: {type: place}
      allowed: {type: duration}
    steps:
      - timeout:
          after: ${allowed}
          do:
            - go_to: ${station}
      # A leaf of your own would take a picture or read a gauge at each of these waits.
      - for_each:
          item: angle
          in: [45deg, -90deg]
          do:
            - turn: ${angle}
            - wait: 1s
      - set: {inspected: "${inspected + 1}"}

  skip:
    params:
      station: {type: place}
    steps:
      - log: Could not inspect ${station}
      - set: {skipped: "${skipped + 1}"}

steps:
  - for_each:
      item: station
      in: ${stations}
      do:
        - fallback:
            - inspect: {station: "${station}", allowed: "${allowed}"}
            - skip: ${station}
  - condition: {that: skipped <= may_skip, reason: incomplete}

cleanup:
  - go_to: dock
