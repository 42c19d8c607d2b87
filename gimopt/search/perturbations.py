"""The perturbations of the iterated local search: each leaves a local optimum, and keeps most of the design."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from gimopt.problem.design import BEAMS, DELAYS, GIM, Design
from gimopt.problem.problem import Problem
from gimopt.search.starts import Aimer

MOST_NOISE = 1.4  # radians
MAX_TRIED_DELAYS = 512
SMALL_GROUP = 4  # up to this size, swaps gather an echo by themselves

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


def reassign_units(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Give one or two of a stream's subarrays to its user or a target, in step with what the others send there.

    A descent cannot do this, since the subarray serves neither while its delay moves from one's to the other's.
    """
    scene, units = problem.scene, problem.front_end.delays[0]
    stream, width = int(rng.integers(design.W.shape[1])), scene.transmit // units.units
    beams, delays = design.W.copy(), design[units.name].copy()
    links = [stream, *rng.permutation(len(scene.targets))[:1] + len(scene.users)]
    rates = -2j * np.pi * (scene.band.frequencies - scene.band.carrier)
    phasors = (beams * units.at_carrier(scene, delays))[:, stream].reshape(-1, width)
    for unit, link in zip(rng.permutation(units.units)[: rng.integers(1, 3)], rng.permutation(links), strict=False):
        channel = scene.outbound[link].reshape(len(rates), -1, width)
        parts = np.einsum("mdn,dn->dm", channel, phasors) * np.exp(delays[:, stream, None] * rates)
        others = np.delete(delays[:, stream], unit) if units.units > 1 else np.zeros(1)
        count = min(2 + int(8 * units.max * scene.band.bandwidth), MAX_TRIED_DELAYS)
        tried = np.linspace(others.max() - units.max, others.min() + units.max, count)
        matches = (np.exp(tried[:, None] * rates) * (parts.sum(axis=0) - parts[unit]).conj()) @ channel[:, unit]
        best = np.abs(matches).sum(axis=1).argmax()
        delays[unit, stream], phasors[unit] = tried[best], np.exp(-1j * np.angle(matches[best])) / len(beams) ** 0.5
    delays[:, stream] = units.fitted(delays[:, stream])
    beams[:, stream] = phasors.ravel() * units.at_carrier(scene, -delays)[:, stream]
    return design.with_arrays(**{"W": beams, units.name: delays})


def redeal_groups(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Deal the subcarriers of two to four groups out again."""
    groups = design.groups.copy()
    chosen = rng.permutation(len(groups))[: rng.integers(2, 5)]
    groups[chosen] = rng.permutation(groups[chosen].ravel()).reshape(len(chosen), -1)
    return design.with_gim(groups, design.patterns)


def gather_echo(problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> Design:
    """Group the subcarriers in the order of one target's echo.

    A group whose subcarriers all carry echo wastes none on its worst pattern, but the swaps that lead there lose.
    """
    echoes = problem.responses(design).profiles.sensing
    order = np.argsort(-echoes[rng.integers(len(echoes))], kind="stable")
    return design.with_gim(order.reshape(design.groups.shape), design.patterns)


def perturbations_for(problem: Problem, searched: Collection[str]) -> Sequence[tuple[Perturb, float]]:
    """Those that change only `searched` variables, each with the share of the stages that its recovery skips."""
    if BEAMS[0] in searched:
        delays = [(reassign_units, 0.25)] * 8 * (DELAYS[0] in searched)
        large_groups = problem.gim.group_size > SMALL_GROUP and bool(problem.scene.targets)
        groups = [(gather_echo, 0.6)] * (GIM[0] in searched and large_groups)
        return [(shake_phases, 0.2), (shake_phases, 0.4), (shake_phases, 0.55), (reblend, 0.25), *groups, *delays]
    return [(redeal_groups, skipped) for skipped in (0.6, 0.9, 1.0, 1.1)] * (GIM[0] in searched)
