description: >
  A robot's emergency stop is pressed in the middle of the crossing. Another waits until it has been
  released and has gone.
site: crossing/site.yaml
robots:
  - {name: stopped, profile: husky, start: [6.0, 7.5, 0]}
  - {name: waiting, profile: rookie, start: [9.0, 1.8, 1.57]}
jobs:
  - {mission: go.yaml, robot: stopped, params: {to: east}}
  - {mission: go.yaml, robot: waiting, params: {to: north}, at: 5s}
events:
  - {on_reach: middle, robot: stopped, stop: true, for: 30s}
expect: {succeeded: 2, contacts: 0, deadlocks: 0, within: 90s, all_events_fired: true}
