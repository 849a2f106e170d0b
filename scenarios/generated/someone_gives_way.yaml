description: Someone comes down the corridor, and steps aside.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [14.0, 8.2]}
events:
  - {at: 0s, person: {route: [[18.0, 8.2], [1.5, 8.2]]}}
expect: {status: succeeded, contacts: 0, within: 60s}
