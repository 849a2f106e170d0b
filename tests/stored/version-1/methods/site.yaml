map: map.yaml
survey: survey.npz
places:
  dock: [1.0, 1.2, 0]
  desk: [2.0, 2.0]
  lab: [5.0, 1.8]
start: dock
