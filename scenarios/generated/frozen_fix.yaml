description: The pose source hangs on an old pose. The scan keeps the robot placed.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, turtlebot]
using: point_goal
params: {goal: office}
events:
  - {at: 2s, freeze: fix}
expect: {status: succeeded, false_arrivals: 0, contacts: 0, spl: 0.8}
