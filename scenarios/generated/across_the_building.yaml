description: Every robot crosses the building by either method.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky, ttbot, turtlebot]
using: [point_goal, path_following]
params: {goal: lab}
expect:
  status: succeeded
  false_arrivals: 0
  contacts: 0
  clearance: 2cm
  spl: 0.8
  within: 120s
  never_ran: back_off
