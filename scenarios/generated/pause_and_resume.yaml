description: A pause stops the wheels at once, and loses no progress.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
using: point_goal
params: {goal: store}
events:
  - {at: 6s, pause: true, for: 20s}
expect:
  status: succeeded
  braked: {after: pause, within: 0s}
  ran: {go_to: 1}
  never_ran: back_off
  not_before: 30s
