description: A door closes ahead of the robot, which goes round through the next room.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: point_goal
start: [8.0, 8.2, 0]
params: {goal: office}
events:
  - {at: 1s, block: {x: 12.7, y: 9.25, length: 2.0, width: 0.15}}
expect:
  status: succeeded
  visited: [{x: 14.1, y: 13.8, radius: 1.0}, office]
  contacts: 0
  within: 120s
