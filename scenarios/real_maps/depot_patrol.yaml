description: A patrol of the depot leaves to charge, and finishes its round.
mission: ../../fleetree/missions/examples/patrol.yaml
site: depot_site.yaml
robots: [husky]
using: point_goal
params: {stops: [gate, racks, bay], resume_at: 20.8%}
events:
  - {on_start: go_to racks, delay: 5s, battery: 20%}
expect:
  status: succeeded
  visited: [gate, dock, racks, bay, dock]
  variables: {checked: 3, charges: 1}
  contacts: 0
