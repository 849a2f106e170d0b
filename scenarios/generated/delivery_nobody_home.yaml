description: Nobody answers, so the parcel goes back.
mission: ../../fleetree/missions/examples/delivery.yaml
site: buildings/wards/site.yaml
robots: [rookie]
using: point_goal
params: {recipient: kitchen, patience: 20s}
events:
  - {on_start: load, answer: loaded}
expect: {status: failed, reason: undelivered, variables: {outcome: returned}, ends_at: dock}
