description: A trolley is left in the corridor, then moved further along it.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, turtlebot]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [19.0, 8.3]}
events:
  - {name: trolley, at: 0s, block: {x: 8.5, y: 8.0, length: 0.9, width: 0.6}}
  - {on_reach: {x: 10.5, y: 8.2, radius: 1.0}, move: {what: trolley, to: [17.5, 8.8]}}
expect: {status: succeeded, contacts: 0, clearance: 2cm, within: 60s, all_events_fired: true}
