description: With no scan, the robot stands, and then fails.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
params: {goal: lab}
events:
  - {at: 5s, drop: scan}
expect:
  status: failed
  reason: stale_sensor
  braked: {after: drop, within: 0.3s}
  within: 20s
  contacts: 0
