description: One station is locked away. The rest are inspected.
mission: ../../fleetree/missions/examples/inspection.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
events:
  - {at: 0s, block: {x: 3.55, y: 9.25, length: 2.1, width: 0.15}}
expect:
  status: succeeded
  visited: [office, store, dock]
  never_entered: {place: workshop, radius: 2m}
  variables: {inspected: 2, skipped: 1}
  contacts: 0
