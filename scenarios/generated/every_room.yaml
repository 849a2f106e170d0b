description: Each room of the wards is reached from the dock.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/wards/site.yaml
robots: [rookie]
using: point_goal
matrix:
  goal: [lab, office, kitchen, store, workshop]
expect: {status: succeeded, false_arrivals: 0, contacts: 0, spl: 0.8, within: 60s}
