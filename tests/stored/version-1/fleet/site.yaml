map: map.yaml
start: dock
places:
  dock: [1.5, 1.5, 0]
  desk: [4, 4.5]
  lab: [10, 4.5]
