# From `fleetree generate --seed 4`, and kept here so that it cannot change.
version: 1
map: map.yaml
start: dock
places:
  dock: {x: 3.6, y: 3.3}
  lab: {x: 21.8, y: 14.7}
  office: {x: 21.0, y: 3.3}
  kitchen: {x: 9.9, y: 10.6}
  store: {x: 14.3, y: 3.3}
  workshop: {x: 3.4, y: 10.5}
  room_7: {x: 16.3, y: 12.5}
  room_8: {x: 8.8, y: 3.3}
  room_9: {x: 21.8, y: 10.6}
