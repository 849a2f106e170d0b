description: A parcel that is refused goes back to the store.
mission: ../../fleetree/missions/examples/delivery.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
params: {recipient: office}
events:
  - {on_start: load, answer: loaded}
  - {on_start: hand over, answer: refused}
expect:
  status: failed
  reason: undelivered
  visited: [store, office, store, dock]
  variables: {outcome: returned}
