description: >
  A pallet stands on one robot's goal, and a person on the other's. Each robot ends its job on free
  floor, within the step's tolerance.
site: crossing/site.yaml
robots:
  - {name: eastward, profile: turtlebot, start: [11.0, 7.5, 0]}
  - {name: westward, profile: rookie, start: [7.0, 7.5, 3.14]}
jobs:
  - {mission: go_near.yaml, robot: eastward, params: {to: east}}
  - {mission: go_near.yaml, robot: westward, params: {to: west}}
events:
  - {on_start: go_to, robot: eastward, delay: 1s, block: {place: east, length: 0.8, width: 1.2}}
  - {at: 0s, person: {route: [west]}}
expect: {succeeded: 2, contacts: 0, within: 45s, all_events_fired: true}
