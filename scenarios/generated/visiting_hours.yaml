description: Six people are about the wards, and half of them give way.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/wards/site.yaml
robots: [rookie, turtlebot]
using: point_goal
params: {goal: lab}
events:
  - {at: 0s, people: {count: 6, giving_way: 50%, around: [12.0, 7.2], within: 12m}}
expect: {status: succeeded, contacts_moved_into: 0, false_arrivals: 0, within: 240s}
