band: {carrier: 100000000000.0, bandwidth: 30000000000.0, subcarriers: 8}
arrays: {transmit: 8, receive: 4, phase_bits: 3}
users:
- channel: {file: /former/project/data/site.npz, key: H, index: 1, convention: physical, normalize: true, sha256: 3d5b66cc85e5da517b72dfe9164fe1019a8689661a65dbdaa2b525e45b52cd1d}
  gain_db: 0.0
targets:
- {range: 3.0, angle: 45.0, gain_db: 0.0, present: true}
gim: {group_size: 4, active: 2, patterns: 4, modulation: qpsk}
noise: {ebn0_db: 10.0}
objective:
  weight: 0.5
  at_least: {eta_c: 0.01, eta_s: 0.0}
  reference: {sensing: 500.0}
  terms:
  - {term: ber_union_bound, weight: 0.02}
solver:
  name: custom
  beamforming: {backend: manifold, optimizer: lbfgs, gradient: manual, iterations: 35, tolerance: 0.002}
  gim: {backend: swap_graph, rounds: 2, pool: 64}
  starts:
    count: 1
    kinds: [chirp, sensing, chirp, random]
    keep: 0.3
  smoothing: {first: 1.3, last: 200.0, stages: 2, polish: 0, relative: true}
  perturbation: {rounds: 0, width: 8}
  acceptance: {rule: explore}
  stopping: {rule: rounds, count: 1}
  use_time: true
