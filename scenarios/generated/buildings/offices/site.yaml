# From `fleetree generate --seed 17`, and kept here so that it cannot change.
version: 1
map: map.yaml
start: dock
places:
  dock: {x: 2.7, y: 3.9}
  lab: {x: 21.7, y: 12.9}
  office: {x: 10.5, y: 12.9}
  kitchen: {x: 21.3, y: 3.9}
  store: {x: 10.1, y: 3.9}
  workshop: {x: 3.8, y: 12.9}
  room_7: {x: 16.5, y: 12.9}
  room_8: {x: 6.0, y: 3.9}
