# Each beamforming back end with each GIM back end, under one search and one budget.
# gimopt sweep problems/studies/backends.yaml --out results/backends
problem: ../default.yaml
set:
  solver.starts.count: 2
  solver.smoothing.stages: 10
  solver.smoothing.polish: 3
  solver.perturbation.rounds: 0
vary:
  solver.beamforming: [manifold, pbca, fixed]
  solver.gim: [swap_graph, random_swap, fixed]
seeds: 3
