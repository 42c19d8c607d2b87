from dataclasses import dataclass

import gimopt


@dataclass(frozen=True)
class Greedy(gimopt.Block):
    """Keep each random swap that helps."""

    name = "greedy"
    kind = "gim"

    trials: int = 40

    def propose(self, problem, design, context):
        best = problem.smoothed(design, context.mu)
        for _ in range(self.trials):
            groups = design.groups.copy()
            pair = context.rng.integers(groups.size, size=2)
            groups.flat[pair] = groups.flat[pair[::-1]]
            trial = design.with_gim(groups, design.patterns)
            if (value := problem.smoothed(trial, context.mu)) > best:
                design, best = trial, value
        return design
