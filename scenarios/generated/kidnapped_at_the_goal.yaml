description: As it arrives, the robot is carried a short way along the corridor.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, turtlebot]
seeds: [0, 1]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [8.5, 8.2]}
events:
  - {on_reach: {x: 8.5, y: 8.2, radius: 0.25}, kidnap: [9.1, 8.2, 0]}
expect: {status: succeeded, false_arrivals: 0, all_events_fired: true}
