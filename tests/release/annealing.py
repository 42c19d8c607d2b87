"""An example plug-in: simulated annealing over swaps.

gimopt solve problems/small.yaml --plugin solvers/annealing.py --set solver.gim=annealing
"""

from dataclasses import dataclass

import numpy as np

import gimopt


@dataclass(frozen=True)
class Annealing(gimopt.Block):
    """Swap two subcarriers at a time, and go downhill less readily as the search cools."""

    name = "annealing"
    kind = "gim"
    effort = 10  # an update takes about ten times a default one, so open budgets shrink to match

    steps: int = 300
    heat: float = 0.1  # the first temperature, in units of 1/mu

    def propose(self, problem: gimopt.Problem, design: gimopt.Design, context: gimopt.Context) -> gimopt.Design:
        profiles = problem.profiles(design)  # the beams stay as they are, so the SINRs do too

        def value(groups: np.ndarray) -> float:
            return problem.smooth_score(profiles, gimopt.Layout(problem.gim, groups, design.patterns), context.mu)

        current = best = (value(design.groups), design.groups)
        for temperature in np.geomspace(self.heat, self.heat / 100, self.steps) / context.mu:
            if context.expired:
                break
            groups = current[1].copy()
            pair = context.rng.integers(groups.size, size=2)
            groups.flat[pair] = groups.flat[pair[::-1]]
            trial = (value(groups), groups)
            if trial[0] > current[0] - temperature * context.rng.exponential():
                current = trial
                best = max(best, current, key=lambda state: state[0])
        return design.with_gim(best[1], design.patterns)
