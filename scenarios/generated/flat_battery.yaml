description: The battery runs flat under way.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
params: {goal: lab}
events:
  - {at: 5s, battery: 0%}
expect: {status: failed, reason: battery_empty, stopped: {after: battery, within: 2s}}
