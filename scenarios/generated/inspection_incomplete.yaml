description: Two stations fail, which is one too many.
mission: ../../fleetree/missions/examples/inspection.yaml
site: buildings/wards/site.yaml
robots: [rookie]
using: point_goal
events:
  - {on_start: go_to workshop, delay: 2s, force: {node: go_to, status: failed, reason: blocked}}
  - {on_start: turn, force: {node: turn, status: failed}}
expect:
  status: failed
  reason: incomplete
  variables: {inspected: 1, skipped: 2}
  ran: {skip: 2}
