description: Someone goes to and fro across the corridor, from door to door.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [rookie, husky]
seeds: [0, 1]
using: point_goal
start: [3.0, 8.2, 0]
params: {goal: [18.0, 8.3]}
events:
  - {at: 0s, person: {route: [[12.7, 10.5], [11.3, 5.0]], gives_way: false, loop: true}}
expect: {status: succeeded, contacts_moved_into: 0, within: 120s}
