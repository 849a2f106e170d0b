# Walk the rounds. When the battery runs low, leave to charge, then go on to the stop that was next.
version: 1
name: patrol
params:
  stops: [workshop, office, store]
  rounds: {type: integer, default: 1, min: 1}
  leave_at: {type: fraction, default: 20%}
  resume_at: {type: fraction, default: 80%}
variables:
  checked: 0
  charges: 0

subtrees:
  check:
    params:
      stop: {type: place}
      leave_at: {type: fraction}
      resume_at: {type: fraction}
    steps:
      - recover:
          attempts: 3
          do:
            - guard:
                while: battery > leave_at
                reason: low_battery
                do:
                  - go_to: ${stop}
                  - wait: 3s
          on:
            low_battery:
              - dock: {until: "${resume_at}"}
              - set: {charges: "${charges + 1}"}
      - set: {checked: "${checked + 1}"}

steps:
  - repeat:
      times: ${rounds}
      do:
        - for_each:
            item: stop
            in: ${stops}
            do:
              - check: {stop: "${stop}", leave_at: "${leave_at}", resume_at: "${resume_at}"}
  - log: Checked ${checked} stops, and charged ${charges} times

cleanup:
  - go_to: dock
