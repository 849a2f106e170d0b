description: Commands reach the wheels later than the profile says.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
params: {goal: store}
events:
  - {at: 2s, latency: 150ms}
expect: {status: succeeded, contacts: 0, within: 90s}
