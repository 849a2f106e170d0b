description: Two parcels go out at once. One is taken, and the other is refused and brought back.
site: crossing/site.yaml
robots:
  - {name: first, profile: rookie, start: [3.0, 7.5, 3.14]}
  - {name: second, profile: turtlebot, start: [9.0, 3.0, -1.57]}
jobs:
  - mission: ../../fleetree/missions/examples/delivery.yaml
    robot: first
    params: {pickup: west, recipient: north}
  - mission: ../../fleetree/missions/examples/delivery.yaml
    robot: second
    params: {pickup: south, recipient: east}
events:
  - {on_start: load, robot: first, delay: 2s, answer: loaded}
  - {on_start: load, robot: second, delay: 2s, answer: loaded}
  - {on_start: hand over, robot: first, answer: taken}
  - {on_start: hand over, robot: second, answer: refused}
expect: {succeeded: 1, failed: 1, contacts: 0, deadlocks: 0, within: 5min, all_events_fired: true}
