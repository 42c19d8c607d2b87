# A quarter-size scene: quick to try things on, and small enough for the exact GIM back end.
extends: default.yaml

band:
  subcarriers: 16
arrays:
  transmit: 16
  receive: 8
