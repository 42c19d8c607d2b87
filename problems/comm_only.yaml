# The paper's scene, for communication alone.
extends: default.yaml

objective:
  weight: 1.0
