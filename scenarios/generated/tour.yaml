description: The tour calls at its stops in order, and comes home.
mission: ../../fleetree/missions/examples/tour.yaml
site: buildings/offices/site.yaml
robots: [turtlebot]
using: point_goal
expect:
  status: succeeded
  visited: [lab, office, kitchen, dock]
  variables: {visited: 3}
  ran: {go_to: 4}
  contacts: 0
