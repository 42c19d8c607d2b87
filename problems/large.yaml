# The paper's scene with four times the subcarriers and antennas, and so four times the squint.
extends: default.yaml

band:
  subcarriers: 256
arrays:
  transmit: 256
  receive: 64
objective:
  weight: 0.6
