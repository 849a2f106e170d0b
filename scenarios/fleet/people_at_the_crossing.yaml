description: Two robots cross, and each meets someone who comes the other way.
site: crossing/site.yaml
robots:
  - {name: eastward, profile: rookie, start: west}
  - {name: northward, profile: turtlebot, start: [9.0, 1.8, 1.57]}
jobs:
  - {mission: go.yaml, robot: eastward, params: {to: east}}
  - {mission: go.yaml, robot: northward, params: {to: north}}
events:
  - {at: 0s, person: {route: [[16.0, 7.5], [1.5, 8.6]]}}
  - {on_reach: {place: middle, radius: 2m}, person: {route: [north, [8.0, 1.5]]}}
expect: {succeeded: 2, contacts_moved_into: 0, deadlocks: 0, within: 120s, all_events_fired: true}
