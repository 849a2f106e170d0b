version: 1
subtrees:
  arrive:
    description: From beside a goal to rest on it, facing its heading, and sure of both.
    params:
      goal: {type: place}
    steps:
      - approach: ${goal}
      - orient: ${goal}
      - confirm_arrival: ${goal}
