# The objective at the worst angles as every link's region widens, for designs that know the regions or ignore them.
# gimopt sweep problems/studies/region_width.yaml --out results/region_width
problem: ../uncertain.yaml
vary:
  users.0.within.angle + users.1.within.angle + targets.0.within.angle: [0 deg, 0.25 deg, 0.5 deg, 1 deg, 2 deg]
  assume:
    nominal: {users.0.within.angle: 0, users.1.within.angle: 0, targets.0.within.angle: 0}
    robust: {}
solvers: [quick]
seeds: 3
