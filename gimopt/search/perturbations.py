"""The perturbations of the iterated local search: each leaves a local optimum, and keeps most of the design."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from gimopt.problem.design import BEAMS, GIM, Design
from gimopt.problem.problem import Problem
from gimopt.search.starts import Aimer

MOST_NOISE = 1.4  # radians

Perturb = Callable[[Problem, Design, Collection[str], np.random.Generator], Design]
"""From a design, and the names of the variables that may move, to another design."""


def shake_phases(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Add noise of a random strength to every phase."""
    phasors = design.phasors
    return design.with_phasors(phasors * np.exp(1j * rng.uniform(0, MOST_NOISE) * rng.standard_normal(len(phasors))))


def reblend(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Blend one stream anew with a target, on a subcarrier near that target's strongest echo."""
    aimer, targets = Aimer(problem, design, movable, rng), {}
    for target in rng.permutation(design.R.shape[1])[:1].tolist():
        echo = problem.responses(design).profiles.sensing[target]
        targets[target] = int(np.clip(round(echo.argmax() + rng.normal(0, 0.1) * len(echo)), 0, len(echo) - 1))
        aimer.aim_combiner(target, targets[target])
    aimer.blend(int(rng.integers(design.W.shape[1])), targets)
    return aimer.design()


def redeal_groups(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Deal the subcarriers of two to four groups out again."""
    groups = design.groups.copy()
    chosen = rng.permutation(len(groups))[: rng.integers(2, 5)]
    groups[chosen] = rng.permutation(groups[chosen].ravel()).reshape(len(chosen), -1)
    return design.with_gim(groups, design.patterns)


def perturbations_for(searched: Collection[str]) -> Sequence[tuple[Perturb, float]]:
    """Those that change only `searched` variables, each with the share of the stages that its recovery skips."""
    if BEAMS[0] in searched:
        return [(shake_phases, 0.2), (shake_phases, 0.4), (shake_phases, 0.55), (reblend, 0.25)]
    return [(redeal_groups, skipped) for skipped in (0.6, 0.9, 1.0, 1.1)] * (GIM[0] in searched)
