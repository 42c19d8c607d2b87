# The paper's Algorithm 1: one start, one mu, and the monotone safeguard.
beamforming: {backend: pbca, iterations: 3000, tolerance: 1.0e-6}
gim: {backend: random_swap, accept: first}

starts: {count: 1, kinds: [matched, random], keep: 1}
smoothing: {first: 1000, last: 1000, stages: 1, polish: 0, relative: false}
perturbation: {rounds: 0}

acceptance: monotone
stopping: {rule: converged, tolerance: 1.0e-4, max_rounds: 30}
use_time: false
break_ties: false
