"""Studies: one solve, sweeps, trade-off fronts and the comparison with baselines."""
