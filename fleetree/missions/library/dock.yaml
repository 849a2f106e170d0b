version: 1
subtrees:
  dock:
    description: Drive onto a charger, and stay until the battery has reached a level.
    params:
      charger: {type: place, default: dock}
      until: {type: fraction, default: 90%}
    steps:
      - recover:
          attempts: 2
          do:
            - go_to: {place: "${charger}", tolerance: 0.1m}
            - charge: {until: "${until}"}
          on:
            not_charging:             # the contacts may have missed: come in again
              - back_off: {speed: 0.2m/s, duration: 2s}
