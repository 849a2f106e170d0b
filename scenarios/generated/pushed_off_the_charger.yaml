description: Pushed off its charger, the robot notices and docks again.
mission: ../../fleetree/missions/examples/patrol.yaml
site: buildings/offices/site.yaml
robots: [turtlebot]
using: point_goal
params: {stops: [workshop], resume_at: 21%}
events:
  - {at: 3s, battery: 20%}
  - {on_start: charge, delay: 5s, kidnap: [3.3, 4.2, 0]}
expect: {status: succeeded, ran: {charge: 2}, variables: {charges: 1}, contacts: 0}
