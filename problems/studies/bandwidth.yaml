# The worst user's loss against an ideal beam as the band widens: designed beams, and narrowband ones.
# gimopt sweep problems/studies/bandwidth.yaml --out results/bandwidth
problem: ../comm_only.yaml
vary:
  band.bandwidth: [0 GHz, 2 GHz, "5:5:30 GHz"]
solvers:
  - {name: designed beams, starts: {count: 8}, perturbation: {rounds: 1}}
  - {name: narrowband beams, beamforming: fixed, perturbation: {rounds: 1}}
seeds: 3
metric: user_loss_db
