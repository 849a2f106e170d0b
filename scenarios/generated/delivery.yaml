description: The parcel is loaded, carried and taken.
mission: ../../fleetree/missions/examples/delivery.yaml
site: buildings/offices/site.yaml
robots: [rookie, ttbot]
using: point_goal
params: {recipient: office}
events:
  - {on_start: load, delay: 5s, answer: loaded}
  - {on_start: hand over, delay: 8s, answer: taken}
expect:
  status: succeeded
  visited: [store, office, dock]
  variables: {outcome: delivered}
  never_ran: bring_back
  contacts: 0
  spl: 0.8
