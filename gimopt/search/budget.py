"""Default budgets. They are counts, so that a seed gives the same design on any number of workers."""

import math
from dataclasses import replace
from typing import Any

from gimopt.blocks.fixed import Fixed
from gimopt.blocks.gim.landscape import few_sets
from gimopt.problem.problem import Problem
from gimopt.search.solver import Solver

FULL_STARTS, FULL_ROUNDS = 48, 9
STAGES, FEW_STAGES = {"stages": 18, "polish": 12}, {"stages": 5, "polish": 1}
# A problem keeps the full budget until one gradient takes about this many multiplications.
FULL_WORK = 1.5e6
EXTRA_TERM_EFFORT, SET_SEARCH_EFFORT = 8.0, 1.0
SLOW_EFFORT = 200.0  # from here on, one start and few stages


def with_budget(problem: Problem, solver: Solver) -> Solver:
    """The solver with its open counts filled in: fewer for a large problem or a slow back end."""
    scene, gim = problem.scene, problem.gim
    work = len(scene.users) * (len(scene.users) + len(scene.targets)) * scene.band.subcarriers * scene.transmit
    work += 200 * len(scene.targets) * problem.group_count * gim.patterns * gim.active
    effort = (solver.beamforming.effort + solver.gim.effort) / 2 + EXTRA_TERM_EFFORT * len(problem.extra_terms)
    effort += SET_SEARCH_EFFORT * (gim.index_errors_bind and not few_sets(gim))
    share = min(1.0, math.sqrt(FULL_WORK / work)) / max(effort, 1.0)
    slow, beams_fixed = effort >= SLOW_EFFORT, isinstance(solver.beamforming, Fixed)
    share *= 4 if beams_fixed else 1
    return replace(
        solver,
        starts=_filled(solver.starts, count=1 if slow or beams_fixed else max(2, round(FULL_STARTS * share))),
        smoothing=_filled(solver.smoothing, **(FEW_STAGES if slow else STAGES)),
        perturbation=_filled(solver.perturbation, rounds=math.floor(FULL_ROUNDS * share)),
    )


def _filled(section: Any, **counts: int) -> Any:
    return replace(section, **{key: count for key, count in counts.items() if getattr(section, key) is None})
