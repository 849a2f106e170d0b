description: The emergency stop holds until it is released and the run is resumed.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [husky]
using: point_goal
params: {goal: store}
events:
  - {at: 6s, stop: true}
  - {at: 8s, resume: true}
  - {at: 20s, release: true}
  - {at: 30s, resume: true}
expect:
  status: succeeded
  braked: {after: stop, within: 0s}
  stopped: {after: stop, within: 2s}
  not_before: 35s
