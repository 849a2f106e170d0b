description: Carried off with no pose source to tell it, the robot says that it is lost.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
params: {goal: workshop}
events:
  - {at: 1s, drop: fix}
  - {on_reach: {place: workshop, radius: 0.3}, kidnap: lab}
expect: {status: failed, reason: lost, false_arrivals: 0, contacts: 0}
