description: The robot is carried to another room, finds itself, and goes on.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: point_goal
params: {goal: office}
events:
  - {at: 6s, kidnap: {place: store, yaw: 180deg}}
expect: {status: succeeded, false_arrivals: 0, visited: [store, office], contacts: 0}
