description: Someone does not look. The robot is at rest before they meet.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [14.0, 8.2]}
events:
  - {at: 0s, person: {route: [[18.0, 8.2], [1.5, 8.2]], gives_way: false, speed: 1.4m/s}}
expect: {status: succeeded, contacts_moved_into: 0, within: 60s}
