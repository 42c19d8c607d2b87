"""The perturbations of the iterated local search: each leaves a local optimum, and keeps most of the design."""

import math
from collections.abc import Collection, Sequence
from typing import Protocol

import numpy as np

from gimopt.problem.design import BEAMS, DELAYS, GIM, Design
from gimopt.problem.problem import Problem

MOST_GROUP_SHIFT = 0.06  # of the band
MAX_TRIED_DELAYS = 512


class Perturb(Protocol):
    """From a design to another, at random."""

    def __call__(self, problem: Problem, design: Design, rng: np.random.Generator) -> Design: ...


def shift_stream(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Move one stream's phases along the array, cyclically. It keeps its directions, and other antennas serve them."""
    beams, (antennas, streams) = design.W.copy(), design.W.shape
    shift = int(rng.normal(0, 0.15) * antennas) if rng.random() < 0.5 else int(rng.integers(antennas))
    stream = rng.integers(streams)
    beams[:, stream] = np.roll(beams[:, stream], shift)
    return design.with_arrays(W=beams)


def shift_groups(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Move every group a little along the band. The groups pin an echo's focus, so the beams then follow."""
    subcarriers = design.groups.size
    shift = rng.choice([-1, 1]) * math.ceil(rng.uniform(0, MOST_GROUP_SHIFT) * subcarriers)
    return design.with_gim((design.groups + shift) % subcarriers, design.patterns)


def reassign_units(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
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


def redeal_groups(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """Deal the subcarriers of two to four groups out again."""
    groups = design.groups.copy()
    chosen = rng.permutation(len(groups))[: rng.integers(2, 5)]
    groups[chosen] = rng.permutation(groups[chosen].ravel()).reshape(len(chosen), -1)
    return design.with_gim(groups, design.patterns)


def perturbations_for(searched: Collection[str]) -> Sequence[Perturb]:
    """Those that change only `searched` variables, each as often as it should be drawn."""
    if BEAMS[0] not in searched:
        return [redeal_groups] * (GIM[0] in searched)
    # A subarray's delay suits its own place in the array, so with delay units a stream cannot be shifted.
    aperture = [reassign_units] * 5 if DELAYS[0] in searched else [shift_stream]
    return [*aperture, *[shift_groups] * (GIM[0] in searched)]
