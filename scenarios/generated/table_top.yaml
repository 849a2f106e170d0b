description: A depth scan sees a table top that has nothing under it.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [14.0, 8.2]}
events:
  - {at: 0s, block: {x: 8.5, y: 8.5, length: 1.6, width: 0.8, heights: [0.7, 0.75]}}
expect:
  status: succeeded
  contacts: 0
  never_entered: {x: 8.5, y: 8.5, length: 1.6, width: 0.8}
