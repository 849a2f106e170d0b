description: Carried to the mirror image of its corridor, the robot is not fooled.
mission: ../../fleetree/missions/examples/go_to.yaml
site: hospital_site.yaml
robots: [turtlebot]
using: point_goal
params: {goal: theatre}
events:
  - {on_reach: {place: theatre, radius: 0.4}, kidnap: [-5.0, -19.5, 90deg]}
expect: {status: succeeded, false_arrivals: 0, contacts: 0, all_events_fired: true}
