site: site.yaml
robots:
- name: a
  profile: rookie
  start: [2, 2, 0]
- name: b
  profile: turtlebot
  start: [9, 2, 0]
jobs:
- mission: stamping.yaml
  params:
    number: 0
    from: [2, 4]
    to: &id001 [9, 4]
  robot: a
- mission: stamping.yaml
  params:
    number: 1
    from: *id001
    to: &id002 [4, 1.5]
  robot: b
- mission: stamping.yaml
  params:
    number: 2
    from: *id002
    to: &id003 [10, 2]
  robot: a
- mission: stamping.yaml
  params:
    number: 3
    from: *id003
    to: [3, 3]
  robot: b
