description: The short side of a loop is blocked, so the robot goes round by the long one.
mission: ../../fleetree/missions/examples/go_to.yaml
map: ../../../shared/data/maps/skirkanich/skirk.yaml
robots: [rookie, ttbot]
using: point_goal
start: [-5.0, -1.0, 0]
params: {goal: [4.0, -5.0]}
events:
  - {at: 2s, block: {x: 3.1, y: -1.2, yaw: 12deg, length: 4.4, width: 0.2}}
expect:
  status: succeeded
  visited: [{x: 4.0, y: 4.2, radius: 1.8}]
  contacts: 0
  within: 180s
