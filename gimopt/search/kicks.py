"""Perturbations that throw a good design out of its local optimum, and keep most of it."""

from collections.abc import Sequence

import numpy as np

from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.descent import Kick
from gimopt.search.starts import start_design


def shake_phases(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Add noise to every phase."""
    phasors = design.phasors
    return design.with_phasors(phasors * np.exp(1.4j * rng.standard_normal(len(phasors))))


def redraw_beam(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Replace one transmit beam by a fresh chirp."""
    precoder, stream = design.W.copy(), rng.integers(design.W.shape[1])
    precoder[:, stream] = start_design(problem, "chirp", rng).W[:, stream]
    return design.with_beams(precoder, design.R)


def scramble_subarray(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Give random phases to a stretch of one transmit beam."""
    precoder, antennas = design.W.copy(), len(design.W)
    length = max(1, int(antennas * rng.uniform(0.15, 0.5)))
    first = rng.integers(antennas - length + 1)
    precoder[first : first + length, rng.integers(precoder.shape[1])] *= np.exp(2j * np.pi * rng.random(length))
    return design.with_beams(precoder, design.R)


def shuffle_groups(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Deal a fifth of the subcarriers out again."""
    groups = design.groups.flatten()
    chosen = rng.choice(len(groups), min(len(groups), max(2, len(groups) // 5)), replace=False)
    groups[chosen] = rng.permutation(groups[chosen])
    return design.with_gim(groups.reshape(design.groups.shape), design.patterns)


def redeal_groups(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Deal the subcarriers of two to four groups out again."""
    groups = design.groups.copy()
    chosen = rng.permutation(len(groups))[: rng.integers(2, 5)]
    groups[chosen] = rng.permutation(groups[chosen].ravel()).reshape(len(chosen), -1)
    return design.with_gim(groups, design.patterns)


def kicks_for(beams: bool, gim: bool) -> Sequence[tuple[Kick, float]]:
    """The kicks that change only what is searched, each with the share of the stages that its recovery skips."""
    if beams:
        return [(shake_phases, 0.18), (redraw_beam, 0.18), (scramble_subarray, 0.33), *[(shuffle_groups, 0.55)] * gim]
    return [(redeal_groups, skipped) for skipped in (0.6, 0.9, 1.0, 1.1)] * gim
