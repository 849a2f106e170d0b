description: One of the two long corridors is closed, so the robot finds another way.
mission: ../../fleetree/missions/examples/go_to.yaml
site: hospital_site.yaml
robots: [rookie, husky]
using: point_goal
params: {goal: ward}
events:
  - {at: 5s, block: {x: -5.0, y: -4.0, length: 3.2, width: 0.2}}
expect:
  status: succeeded
  false_arrivals: 0
  contacts: 0
  within: 180s
