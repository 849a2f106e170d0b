description: Odometry hangs while the robot is moving.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [12.0, 8.2]}
events:
  - {at: 4s, freeze: odometry, for: 3s}
expect:
  status: succeeded
  braked: {after: freeze, within: 0.3s}
  contacts: 0
  false_arrivals: 0
