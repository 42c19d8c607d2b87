extends: paper
name: every key
beamforming: {backend: manifold, optimizer: conjugate_gradient, gradient: autograd, iterations: 3, tolerance: 0.01}
gim: {backend: swap_graph, rounds: 1, pool: 32}
starts: {count: 2, kinds: [chirp, sensing, random, matched], keep: 0.5}
smoothing: {first: 2, last: 50, stages: 2, polish: 1, relative: true}
perturbation: {rounds: 1, width: 2}
acceptance: {rule: threshold, tolerance: 0.1}
stopping: {rule: converged, tolerance: 1.0e-3, max_rounds: 2}
use_time: false
