description: A robot that drives by its scan needs no light.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/wards/site.yaml
robots: [turtlebot]
using: point_goal
params: {goal: kitchen}
events:
  - {at: 3s, lighting: 0}
expect: {status: succeeded, contacts: 0, spl: 0.8}
