description: The only door is closed for a while. The robot waits, and goes in.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, ttbot]
using: point_goal
params: {goal: workshop}
events:
  - {name: door, at: 1s, block: {x: 3.55, y: 9.25, length: 2.1, width: 0.15}}
  - {at: 25s, clear: door}
expect: {status: succeeded, not_before: 25s, within: 75s, contacts: 0}
