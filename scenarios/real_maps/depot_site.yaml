map: ../../../shared/data/maps/nav2-depot/depot.yaml
start: dock
places:
  dock: [2.0, 2.0, 0]
  gate: [3.0, 12.0]
  racks: [20.0, 9.0]
  bay: [12.0, 7.0]
