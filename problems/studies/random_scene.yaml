# Scenes like the paper's: each link within 10 degrees of its angle there, and at about its range.
# gimopt compare problems/studies/random_scene.yaml --draws 10 --out results/random_scene
extends: ../default.yaml
users:
  - {range: {uniform: [10 m, 30 m]}, angle: {uniform: [-55 deg, -35 deg]}}
  - {range: {uniform: [15 m, 35 m]}, angle: {uniform: [-30 deg, -10 deg]}}
targets:
  - {range: {uniform: [2 m, 4 m]}, angle: {uniform: [35 deg, 55 deg]}}
solver: quick
