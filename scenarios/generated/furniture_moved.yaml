description: A cabinet that is on the map now stands in the middle of the room.
mission: ../../fleetree/missions/examples/go_to.yaml
site: buildings/offices/site.yaml
robots: [husky, rookie]
using: point_goal
params: {goal: workshop}
events:
  - at: 0s
    move: {what: {x: 5.7, y: 13.2, length: 1.0, width: 1.4}, to: [3.6, 11.2]}
expect: {status: succeeded, false_arrivals: 0, contacts: 0, within: 90s}
