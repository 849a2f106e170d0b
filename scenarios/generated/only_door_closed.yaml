description: With the only way in closed, the robot gives up, and says why.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
params: {goal: workshop}
events:
  - {at: 1s, block: {x: 3.55, y: 9.25, length: 2.1, width: 0.15}}
expect: {status: failed, reason: [no_path, blocked], contacts: 0, within: 180s}
