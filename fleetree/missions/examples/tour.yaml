# What `fleetree demo` runs: three stops, and home however it ends.
version: 1
name: tour
params:
  stops: [lab, office, kitchen]
variables:
  visited: 0

subtrees:
  visit:
    params:
      stop: {type: place}
    steps:
      - go_to: ${stop}
      - wait: 2s
      - set:
          visited: ${visited + 1}

steps:
  - for_each:
      item: stop
      in: ${stops}
      do:
        - guard:
            while: battery > 20%
            reason: low_battery
            do:
              - visit: ${stop}
  - log: Visited ${visited} of ${len(stops)} stops

cleanup:
  - go_to: {place: dock, yaw: 0deg}
