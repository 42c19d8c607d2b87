"""Starting designs, drawn afresh from the channels."""

from collections.abc import Collection, Mapping

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.codes import spread_set
from gimopt.problem.design import BEAMS, DELAYS, Design, constant_modulus
from gimopt.problem.problem import Problem

SURE = 30.0  # log odds that leave the other beam no part
# The log odds of a blend's targets against its user: their mean, their spread, and the spread of their slope.
ODDS, DELAYED_ODDS = (0.0, 2.0, 4.0), (-1.0, 1.5, 3.0)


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
    its user, and `sensing` beams all aim at the targets. A `blend` is a random mixture of the last two. Delays that
    are `movable` follow whatever their antennas aim at.
    """
    scene, aimer = problem.scene, Aimer(problem, base or narrowband_design(problem), movable, rng)
    users, targets, subcarriers = len(scene.users), len(scene.targets), scene.band.subcarriers
    foci = rng.integers(subcarriers, size=targets)
    foci[:] = foci[:1] if rng.random() < 0.5 else foci
    for target in range(targets):
        aimer.aim_combiner(target, {"matched": subcarriers // 2, "chirp": None}.get(kind, foci[target]))
    # Streams and targets are dealt out in turn until each of both has a partner.
    turns = rng.permutation(max(users, targets) if targets else 0)
    line = aimer.random_line() if rng.random() < 0.5 else None  # streams that share evenly, or each as it falls
    for stream in range(users):
        mine = {int(turn % targets): int(foci[turn % targets]) for turn in turns[stream::users]}
        if kind == "blend":
            aimer.blend(stream, mine, aimer.random_line() if line is None else line)
        else:
            focus = subcarriers // 2 if kind == "matched" else None
            aimer.aim_stream(stream, focus, mine, np.full(scene.transmit, SURE if kind == "sensing" else -SURE))
    design = aimer.design()
    return design.with_phasors(np.exp(2j * np.pi * rng.random(design.phasors.size))) if kind == "random" else design


def grouped_by_echo(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """The design with its subcarriers grouped in the order of one target's echo.

    A group whose subcarriers all carry echo wastes none on its worst pattern, but the swaps that lead there lose.
    """
    echoes = problem.responses(design).profiles.sensing
    order = np.argsort(-echoes[rng.integers(len(echoes))], kind="stable")
    return design.with_gim(order.reshape(design.groups.shape), design.patterns)


class Aimer:
    """A design's beams, aimed one at a time: matched on the subcarrier `focus` or, if that is None, as a chirp."""

    def __init__(self, problem: Problem, design: Design, movable: Collection[str], rng: np.random.Generator) -> None:
        self._scene, self._design, self._movable, self._rng = problem.scene, design, movable, rng
        self._units = {units.beams: units for units in problem.front_end.delays}
        self._arrays = {name: design[name].copy() for name in (*BEAMS, *(u.name for u in self._units.values()))}

    def design(self) -> Design:
        """The design as it now is."""
        return self._design.with_arrays(**self._arrays | {name: constant_modulus(self._arrays[name]) for name in BEAMS})

    def aim_combiner(self, target: int, focus: int | None) -> None:
        """Aim a target's combiner at it."""
        link = len(self._scene.users) + target
        self._follow("R", target, np.full(self._scene.receive, link))
        self._arrays["R"][:, target] = self._aimed("R", target, link, focus)

    def aim_stream(self, stream: int, focus: int | None, targets: Mapping[int, int], odds: Array) -> None:
        """Aim a stream at its user and at `targets`, each on its own focus.

        Antenna n takes the phase of the user's beam plus `exp(odds[n])` times each target's.
        """
        links = [len(self._scene.users) + target for target in targets]
        served = np.array(links or [stream])[np.arange(len(odds)) * max(len(links), 1) // len(odds)]
        self._follow("W", stream, np.where(odds > 0, served, stream))
        beam = self._aimed("W", stream, stream, focus)
        for link, own in zip(links, targets.values(), strict=True):
            turn = 2 * np.pi * self._rng.random() + 0.1 * self._rng.standard_normal(len(odds))
            beam += np.exp(odds + 1j * turn) * self._aimed("W", stream, link, own) if odds.max() > -SURE else 0
        self._arrays["W"][:, stream] = beam

    def random_line(self) -> Array:
        """(N,): log odds for a blend, of any height and slope."""
        mean, spread, slope = DELAYED_ODDS if "W" in self._units else ODDS
        return self._rng.normal(mean, spread) + self._rng.normal(0, slope) * np.linspace(-1, 1, self._scene.transmit)

    def blend(self, stream: int, targets: Mapping[int, int], line: Array) -> None:
        """`aim_stream` at random, with odds that follow a `line` from either end of the array."""
        rng = self._rng
        focus = int(rng.integers(self._scene.band.subcarriers)) if rng.random() < 0.5 else None
        self.aim_stream(stream, focus, targets, line[:: rng.choice([-1, 1])])

    def _follow(self, beams: str, beam: int, links: Array) -> None:
        """Let each movable delay unit follow the link, of `links` (N,), that its middle antenna serves."""
        if (units := self._units.get(beams)) and units.name in self._movable:
            links = links.reshape(units.units, -1)[:, len(links) // units.units // 2]
            for link in np.unique(links).tolist():
                self._arrays[units.name][links == link, beam] = units.fitted(
                    units.following(self._scene, link)[links == link]
                )

    def _aimed(self, beams: str, beam: int, link: int, focus: int | None) -> Array:
        """(N,): phasors that aim at a link through the beam's present delays."""
        scene = self._scene
        channel = scene.inbound[link - len(scene.users)] if beams == "R" else scene.outbound[link]
        if units := self._units.get(beams):
            factor = units.factor(scene, self._arrays[units.name][:, beam, None])[0].T
            channel = channel * factor.repeat(channel.shape[1] // units.units, axis=1)
        return chirp(channel, self._rng) if focus is None else np.exp(-1j * np.angle(channel[focus]))


def chirp(channel: Array, rng: np.random.Generator) -> Array:
    """(N,): a beam whose successive antennas are matched to successive subcarriers of `channel` (M, N)."""
    subcarriers, antennas = channel.shape
    sweep = rng.choice([-1, 1]) * rng.uniform(0.7, 1.3) * np.linspace(-0.5, 0.5, antennas - 1)
    served = ((sweep + 0.5 + rng.normal(0, 0.05)) * subcarriers).astype(int).clip(0, subcarriers - 1)
    n = np.arange(antennas - 1)
    turns = np.angle(channel[served, n] * channel[served, n + 1].conj())
    return np.exp(1j * (np.append(0, np.cumsum(turns)) + rng.normal(0, 0.3, antennas)))
