variables: {n: 0}
steps:
  - repeat:
      times: 3
      do:
        - set:
            n: ${n + 1}
        - wait: 0.3s
        - log: round ${n}
