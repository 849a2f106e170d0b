map: ../../../shared/data/maps/aws-hospital/hospital.yaml
start: dock
places:
  dock: [-2.0, 12.0, -90deg]
  pharmacy: [0.0, -8.0]
  ward: [-5.0, -21.0]
  theatre: [5.0, -20.0]
