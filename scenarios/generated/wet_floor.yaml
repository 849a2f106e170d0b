description: The wheels slip for a stretch, so odometry runs ahead of the robot.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
params: {goal: office}
events:
  - {on_reach: {x: 8.5, y: 8.2, radius: 1.2}, slip: 40%, for: 6s}
expect: {status: succeeded, false_arrivals: 0, contacts: 0, all_events_fired: true}
