description: The scan hangs. The gate brakes within the sensor timeout, and goes on later.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [12.0, 8.2]}
events:
  - {at: 4s, freeze: scan, for: 4s}
expect:
  status: succeeded
  braked: {after: freeze, within: 0.3s}
  stopped: {after: freeze, within: 2s}
  contacts: 0
  false_arrivals: 0
