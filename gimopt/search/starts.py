"""Starting designs, drawn afresh from the channels."""

from collections.abc import Collection

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.codes import spread_set
from gimopt.problem.design import BEAMS, DELAYS, Design, constant_modulus
from gimopt.problem.front_end import ARRAYS
from gimopt.problem.problem import Problem

WHOLE = slice(None)
LEAST_SHARE, MOST_SHARE = 0.15, 0.6  # of a stream's antennas, for a target


def narrowband_design(problem: Problem) -> Design:
    """Beams matched at the carrier without any delay, interleaved groups and max-min Hamming sets."""
    scene, gim, middle = problem.scene, problem.gim, problem.scene.band.subcarriers // 2
    precoder, combiner = scene.outbound[: len(scene.users), middle].conj().T, scene.inbound[:, middle].conj().T
    groups = np.arange(scene.band.subcarriers).reshape(gim.group_size, -1).T
    patterns = np.broadcast_to(spread_set(gim), (problem.group_count, gim.patterns, gim.group_size))
    return problem.front_end.completed(Design(constant_modulus(precoder), constant_modulus(combiner), groups, patterns))


def start_design(
    problem: Problem, kind: str, rng: np.random.Generator, movable: Collection[str] = DELAYS, base: Design | None = None
) -> Design:
    """Beams of this `kind`, with continuous phases, on `base` or else on the narrowband design.

    `matched` beams are matched at the carrier, and `random` ones have random phases. A `chirp` sweeps the band at
    its user. `sensing` beams all aim at the targets, on one random part of the band. `split` beams are chirps, but
    for one end of a stream for each target. Delays that are `movable` follow whatever their antennas aim at.
    """
    scene, aimer = problem.scene, Aimer(problem, base or narrowband_design(problem), movable, rng)
    users, targets, subcarriers = len(scene.users), len(scene.targets), scene.band.subcarriers
    focus = None if kind != "matched" else subcarriers // 2
    for side, first, count in ((0, 0, users), (1, users, targets)):
        for beam in range(count):
            aimer.aim(side, beam, first + beam, focus)
    if kind == "random":
        aimer.phasors = [np.exp(2j * np.pi * rng.random(phasors.shape)) for phasors in aimer.phasors]
    if kind in ("sensing", "split") and targets:
        foci = rng.integers(subcarriers, size=targets)
        foci[:] = foci[0] if rng.random() < 0.5 else foci
        if kind == "sensing":
            aimer.aim_all_at_targets(foci)
        else:
            for target, stream in enumerate(np.resize(rng.permutation(users), targets).tolist()):
                aimer.share(stream, target, foci[target], again=target < users)
    return aimer.design()


class Aimer:
    """A design's beams, to be aimed one stretch of antennas at a time. Side 0 is transmit, and 1 is receive."""

    def __init__(self, problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> None:
        self._scene, self._design, self._movable, self._rng = problem.scene, design, movable, rng
        self._units = {ARRAYS.index(units.array): units for units in problem.front_end.delays}
        self.phasors = [design[name].copy() for name in BEAMS]
        self._delays = {side: design[units.name].copy() for side, units in self._units.items()}

    def design(self) -> Design:
        """The design as it now is."""
        beams = dict(zip(BEAMS, map(constant_modulus, self.phasors), strict=True))
        return self._design.with_arrays(**beams, **{self._units[side].name: d for side, d in self._delays.items()})

    def aim(self, side: int, beam: int, link: int, focus: int | None = None, run: slice = WHOLE) -> None:
        """Aim a `run` of a beam's antennas at a link: matched on the subcarrier `focus`, or else as a chirp."""
        scene = self._scene
        channel = scene.inbound[link - len(scene.users)] if side else scene.outbound[link]
        if units := self._units.get(side):
            width, delays = channel.shape[1] // units.units, self._delays[side][:, beam]
            if units.name in self._movable:
                first, last, _ = run.indices(channel.shape[1])
                mine = slice(round(first / width), round(last / width))
                if len(wanted := units.following(scene, link)[mine]):
                    delays[mine] = units.fitted(wanted)
            channel = channel * units.factor(scene, delays[:, None])[0].T.repeat(width, axis=1)
        if channel[:, run].size:
            self.phasors[side][run, beam] = (
                chirp(channel[:, run], self._rng) if focus is None else channel[focus, run].conj()
            )

    def share(self, stream: int, target: int, focus: int, again: bool = True) -> None:
        """Give one end of a stream, and the target's combiner, to the target. `again` aims the rest at its user."""
        antennas, link = len(self.phasors[0]), len(self._scene.users) + target
        width = antennas // self._units[0].units if 0 in self._units and self._units[0].units > 3 else 1
        cut = width * max(1, round(antennas / width * self._rng.uniform(LEAST_SHARE, MOST_SHARE)))
        ends = (slice(cut), slice(cut, None)) if self._rng.random() < 0.5 else (slice(-cut, None), slice(-cut))
        if again:
            self.aim(0, stream, stream, None, ends[1])
        self.aim(0, stream, link, focus, ends[0])
        self.aim(1, target, link, focus)

    def aim_all_at_targets(self, foci: Array) -> None:
        """Deal streams and targets out in turn until each of both has a partner."""
        users, targets = len(self._scene.users), len(foci)
        sums = np.zeros_like(self.phasors[0])
        for turn in range(max(users, targets)):
            stream, target = turn % users, turn % targets
            self.aim(0, stream, users + target, foci[target])
            self.aim(1, target, users + target, foci[target])
            sums[:, stream] += np.exp(1j * (np.angle(self.phasors[0][:, stream]) + self._rng.uniform(0, 2 * np.pi)))
        self.phasors[0] = sums * np.exp(0.1j * self._rng.standard_normal(sums.shape))


def chirp(channel: Array, rng: np.random.Generator) -> Array:
    """(N,): a beam whose successive antennas are matched to successive subcarriers of `channel` (M, N)."""
    subcarriers, antennas = channel.shape
    sweep = rng.choice([-1, 1]) * rng.uniform(0.7, 1.3) * np.linspace(-0.5, 0.5, antennas - 1)
    served = ((sweep + 0.5 + rng.normal(0, 0.05)) * subcarriers).astype(int).clip(0, subcarriers - 1)
    n = np.arange(antennas - 1)
    turns = np.angle(channel[served, n] * channel[served, n + 1].conj())
    return np.exp(1j * (np.append(0, np.cumsum(turns)) + rng.normal(0, 0.3, antennas)))
