problem: problem.yaml
set: {objective.weight: 0.7}
vary:
  noise.ebn0_db: 0:10:10
solvers:
  - {name: one, starts: {count: 1}, smoothing: {stages: 1, polish: 0}, perturbation: {rounds: 0}}
  - {name: two, starts: {count: 1}, smoothing: {stages: 2, polish: 0}, perturbation: {rounds: 0}}
seeds: 1
metric: eta_c
time_limit: 60
