"""The perturbations of the iterated local search: each leaves a local optimum, and keeps most of the design."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from gimopt.problem.design import BEAMS, GIM, Design
from gimopt.problem.problem import Problem
from gimopt.search.starts import Aimer

Perturb = Callable[[Problem, Design, Collection[str], np.random.Generator], Design]
"""From a design, and the names of the variables that may move, to another design."""


def shake_phases(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Add noise to every phase."""
    phasors = design.phasors
    return design.with_phasors(phasors * np.exp(1.4j * rng.standard_normal(len(phasors))))


def redraw_beam(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Replace one transmit beam by a fresh chirp."""
    aimer, stream = Aimer(problem, design, movable, rng), int(rng.integers(design.W.shape[1]))
    aimer.aim(0, stream, stream)
    return aimer.design()


def refocus(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Give one end of a stream to a target anew, on a subcarrier near its echo's peak."""
    if not problem.scene.targets:
        return redraw_beam(problem, design, movable, rng)
    aimer, target = Aimer(problem, design, movable, rng), int(rng.integers(design.R.shape[1]))
    echo = problem.responses(design).profiles.sensing[target]
    focus = np.clip(round(echo.argmax() + rng.normal(0, 0.12) * len(echo)), 0, len(echo) - 1)
    aimer.share(int(rng.integers(design.W.shape[1])), target, focus)
    return aimer.design()


def scramble_subarray(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Give random phases to a stretch of one transmit beam."""
    precoder, antennas = design.W.copy(), len(design.W)
    length = max(1, int(antennas * rng.uniform(0.15, 0.5)))
    first = rng.integers(antennas - length + 1)
    precoder[first : first + length, rng.integers(precoder.shape[1])] *= np.exp(2j * np.pi * rng.random(length))
    return design.with_beams(precoder, design.R)


def shuffle_groups(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Deal a fifth of the subcarriers out again."""
    groups = design.groups.flatten()
    chosen = rng.choice(len(groups), min(len(groups), max(2, len(groups) // 5)), replace=False)
    groups[chosen] = rng.permutation(groups[chosen])
    return design.with_gim(groups.reshape(design.groups.shape), design.patterns)


def redeal_groups(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Deal the subcarriers of two to four groups out again."""
    groups = design.groups.copy()
    chosen = rng.permutation(len(groups))[: rng.integers(2, 5)]
    groups[chosen] = rng.permutation(groups[chosen].ravel()).reshape(len(chosen), -1)
    return design.with_gim(groups, design.patterns)


def perturbations_for(searched: Collection[str]) -> Sequence[tuple[Perturb, float]]:
    """Those that change only `searched` variables, each with the share of the stages that its recovery skips."""
    gim = GIM[0] in searched
    if BEAMS[0] in searched:
        beams = [(shake_phases, 0.18), (redraw_beam, 0.18), (refocus, 0.1), (scramble_subarray, 0.33)]
        return [*beams, *[(shuffle_groups, 0.55)] * gim]
    return [(redeal_groups, skipped) for skipped in (0.6, 0.9, 1.0, 1.1)] * gim
