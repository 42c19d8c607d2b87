# Semidefinite relaxation for the beams, as a check on the manifold back end.
beamforming: {backend: sdr}
gim: {backend: swap_graph, rounds: 10}

starts: {count: 1, kinds: [chirp]}
smoothing: {first: 30, last: 300, stages: 8, polish: 0}
perturbation: {rounds: 0}

acceptance: monotone
stopping: {rule: rounds, count: 1}
use_time: false
break_ties: false
