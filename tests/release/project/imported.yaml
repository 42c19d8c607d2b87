extends: problem.yaml
arrays: {phase_bits: 3}
users:
  - channel: {file: data/site.npz, key: H, index: 1}
objective:
  at_least: {eta_c: 0.01}
  reference: {sensing: 500}
  terms: [{term: ber_union_bound, weight: 0.02}]
