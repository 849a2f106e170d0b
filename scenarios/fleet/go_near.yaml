name: go_near
params:
  to: {type: place}
steps:
  - go_to: {place: "${to}", tolerance: 1.2m}
  - condition: distance_to(to) <= 1.2m
