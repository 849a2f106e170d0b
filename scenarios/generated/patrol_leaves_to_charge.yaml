description: The patrol leaves to charge, and picks up at the stop that was next.
mission: ../../fleetree/missions/examples/patrol.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
params: {resume_at: 20.8%}
events:
  - {on_start: go_to office, delay: 6s, battery: 20%}
expect:
  status: succeeded
  visited: [workshop, dock, office, store, dock]
  ran: {go_to workshop: 1, go_to office: 2, charge: 1}
  variables: {checked: 3, charges: 1}
  battery: 19%
  contacts: 0
