band: {carrier: 100000000000.0, bandwidth: 30000000000.0, subcarriers: 16}
arrays: {transmit: 16, receive: 8}
users:
- {range: 20.0, angle: -45.0, gain_db: 0.0}
- {range: 25.0, angle: -20.0, gain_db: 0.0}
targets:
- {range: 3.0, angle: 45.0, gain_db: 0.0, present: true}
gim: {group_size: 4, active: 2, patterns: 4, modulation: bpsk}
noise: {ebn0_db: 10.0}
objective: {weight: 0.5}
solver:
  name: sequential
  beamforming: {backend: pbca, iterations: 3000, tolerance: 1.0e-06}
  gim: {backend: random_swap, accept: first, start: greedy, trials: 125, patience: 25, neighbourhood: 32}
  starts:
    count: 1
    kinds: [matched, random]
    keep: 1.0
  smoothing: {first: 1000.0, last: 1000.0, stages: 1, polish: 0, relative: false}
  perturbation: {rounds: 0, width: 8}
  acceptance: {rule: monotone}
  stopping: {rule: rounds, count: 1}
  use_time: false
