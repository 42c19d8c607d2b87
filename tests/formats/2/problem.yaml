band: {carrier: 100000000000.0, bandwidth: 30000000000.0, subcarriers: 8, grid: paper}
arrays:
  transmit:
    rows: 2
    columns: 4
    spacing_wavelengths: 0.5
    facing: 0.0
    delays: {units: 2, max: 3.0e-11, bits: 3}
  receive:
    antennas: 4
    spacing_wavelengths: 0.5
    facing: 0.0
    delays: {units: 2, max: 2.0e-11}
users:
- range: 20.0
  azimuth: -45.0
  within: {range: 0.0, azimuth: 2.0, elevation: 0.0}
  gain_db: 0.0
  at_least: {rate: 1.0}
- {range: 25.0, azimuth: 10.0, elevation: 15.0, gain_db: 0.0}
targets:
- {range: 3.0, azimuth: 45.0, gain_db: 0.0, present: true}
draw: 0
gim: {group_size: 4, active: 2, patterns: 4, modulation: qpsk}
noise: {ebn0_db: 10.0}
objective:
  minimize: ber
  at_least: {eta_c: 0.0, eta_s: 0.05}
  at_most: {range_sidelobe_db: -8.0}
solver:
  name: custom
  starts:
    count: 1
    kinds: [chirp, blend, blend, blend]
    keep: 0.3
  smoothing: {first: 1.3, last: 200.0, stages: 3, polish: 1, relative: true}
  perturbation: {rounds: 0, width: 8}
  acceptance: {rule: explore}
  stopping: {rule: rounds, count: 1}
  use_time: true
  blocks:
  - {backend: manifold, optimizer: lbfgs, gradient: manual, iterations: 80, tolerance: 0.002}
  - {backend: swap_graph, rounds: 1, pool: 64}
  budget: 1.0
  break_ties: true
