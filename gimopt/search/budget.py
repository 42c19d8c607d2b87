"""Default budgets. They are counts, so that a seed gives the same design on any number of workers."""

import math
from dataclasses import replace

from gimopt.blocks.fixed import Fixed
from gimopt.problem.problem import Problem
from gimopt.search.solver import Solver

FULL_STARTS, FULL_ROUNDS = 56, 10
# A problem keeps the full budget until one gradient takes about this many multiplications.
FULL_WORK = 1.5e6
EXTRA_TERM_EFFORT = 6.0


def with_budget(problem: Problem, solver: Solver) -> Solver:
    """The solver with its open counts filled in: fewer for a large problem or a slow back end."""
    scene = problem.scene
    links = len(scene.users) + len(scene.targets)
    work = scene.band.subcarriers * len(scene.users) * links * scene.transmit
    work += 50 * len(scene.targets) * problem.group_count * problem.gim.patterns * problem.gim.active
    effort = (solver.beamforming.effort + solver.gim.effort) / 2 + EXTRA_TERM_EFFORT * len(problem.extra_terms)
    share = min(1.0, math.sqrt(FULL_WORK / work)) / max(effort, 1.0)
    if isinstance(solver.beamforming, Fixed):
        starts, share = 1, share * (not isinstance(solver.gim, Fixed))
    else:
        starts = max(2, round(FULL_STARTS * share))
    rounds = solver.perturbation.rounds
    return replace(
        solver,
        starts=replace(solver.starts, count=solver.starts.count or starts),
        perturbation=replace(solver.perturbation, rounds=int(FULL_ROUNDS * share) if rounds is None else rounds),
    )
