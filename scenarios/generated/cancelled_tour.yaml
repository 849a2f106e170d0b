description: A cancelled tour stops, and its clean-up takes the robot home.
mission: ../../fleetree/missions/examples/tour.yaml
site: buildings/offices/site.yaml
robots: [rookie]
using: point_goal
events:
  - {on_start: go_to lab, delay: 8s, cancel: true}
expect:
  status: cancelled
  stopped: {after: cancel, within: 2s}
  never_ran: go_to office
  never_entered: {place: lab, radius: 3m}
  ends_at: dock
