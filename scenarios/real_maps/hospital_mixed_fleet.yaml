description: Four robots share the hospital's corridors, and each drives in its own way.
site: hospital_site.yaml
robots:
  - {name: husky, profile: husky, start: dock}                        # virtual_guide
  - {name: ttbot, profile: ttbot, start: theatre}                     # topological
  - {name: rookie, profile: rookie, start: ward}                      # point_goal
  - {name: turtlebot, profile: turtlebot, start: [-5.0, -2.0, -90deg]}
jobs:
  - {mission: ../../fleetree/missions/examples/go_to.yaml, robot: husky, params: {goal: ward}}
  - {mission: ../../fleetree/missions/examples/go_to.yaml, robot: ttbot, params: {goal: pharmacy}}
  - {mission: ../../fleetree/missions/examples/go_to.yaml, robot: rookie, params: {goal: dock}}
  - {mission: own_leaf/corridor_round.yaml, robot: turtlebot}
expect: {succeeded: 4, contacts: 0, deadlocks: 0, within: 3min}
