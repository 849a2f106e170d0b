description: Medicine goes from the pharmacy to a ward, with people about.
mission: ../../fleetree/missions/examples/delivery.yaml
site: hospital_site.yaml
robots: [rookie]
using: point_goal
params: {pickup: pharmacy, recipient: ward}
events:
  - {at: 0s, people: {count: 6, around: pharmacy, within: 15m}}
  - {on_start: load, delay: 5s, answer: loaded}
  - {on_start: hand over, delay: 5s, answer: taken}
expect:
  status: succeeded
  visited: [pharmacy, ward, dock]
  contacts_moved_into: 0
  within: 10min
