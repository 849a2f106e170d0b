leaves: stamp.py
params: {number: 0, from: {type: place}, to: {type: place}}
steps:
  - go_to: ${from}
  - stamp: ${number}a
  - go_to: ${to}
  - stamp: ${number}b
