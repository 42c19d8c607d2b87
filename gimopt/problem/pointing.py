"""What a design loses when one link is not at the angle that it was designed for."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from gimopt.model.arrays import Array, power
from gimopt.model.band import SPEED_OF_LIGHT
from gimopt.model.geometry import direction, spherical_paths
from gimopt.model.location import Location
from gimopt.model.profiles import Reception
from gimopt.model.scene import Target
from gimopt.problem.design import BEAMS, Design
from gimopt.problem.front_end import ARRAYS
from gimopt.problem.problem import Problem

Axis = Literal["angle", "elevation"]

TOLERATED_DB, MAX_ERROR = 3.0, 90.0
# The scan's step turns the outermost antenna by TURN radians, or is GROWTH of the error so far; at most a degree.
TURN, GROWTH, STEPS_AT_ONCE = 0.15, 0.05, 3
BRACKET = 0.005  # of the tolerance; within it the loss is taken as linear
CHUNK_ENTRIES = 2**18
# Streams x located links x subcarriers x antennas. From the first on, the scan coarsens with the cube root.
FINE_PRODUCTS, MAX_PRODUCTS = 2**23, 2**30


class Pointing:
    """One design's links, moved one at a time while all others stay at their nominal positions.

    `links` indexes those of `Scene.links` that have a location, and `axes` are the angles that the arrays can tell.
    """

    def __init__(self, problem: Problem, design: Design) -> None:
        scene = problem.scene
        self._problem, self._design, self._layout = problem, design, problem.layout(design)
        self._factors = [problem.front_end.factor(design, array) for array in ARRAYS]
        arrays = [scene.transmit_array, scene.receive_array][: 1 + bool(scene.targets)]
        self._antennas = [array.coordinates(scene.band) for array in arrays]
        self._paths = [
            [link.channel, link.echo] if isinstance(link, Target) else [link.channel] for link in scene.links
        ]
        located = [n for n, paths in enumerate(self._paths) if all(type(path) is Location for path in paths)]
        self.products = len(scene.users) * scene.band.subcarriers * scene.transmit  # for one link at one place
        self.links = located if len(located) * self.products <= MAX_PRODUCTS else []
        self._coarseness = max(1.0, len(located) * self.products / FINE_PRODUCTS) ** (1 / 3)
        tall = any(np.ptp(antennas[:, 2]) for antennas in self._antennas)
        self.axes: tuple[Axis, ...] = ("angle", "elevation") if tall else ("angle",)
        self._nominal: dict[int, float] = {}

    def losses_db(self, link: int, errors: Array, axis: Axis = "angle") -> Array:
        """(P,): the link's distance at `errors` (P,) degrees, in dB below that at its nominal position."""
        if link not in self._nominal:
            self._nominal[link] = self._distances_db(link, np.zeros(1), axis)[0]
        scene, runs = self._problem.scene, max(1 if factor is None else factor.shape[1] for factor in self._factors)
        responses = len(scene.users) * scene.band.subcarriers
        entries = responses * runs + math.isqrt(responses) * max(scene.transmit, scene.receive)
        parts = np.array_split(errors, min(len(errors), 1 + len(errors) * entries // CHUNK_ENTRIES))
        return self._nominal[link] - np.concatenate([self._distances_db(link, part, axis) for part in parts])

    def tolerance(self, link: int, axis: Axis = "angle") -> float:
        """The least error of either sign, in degrees, at which the link loses 3 dB; infinite if none to 90 does."""

        def worst(errors: Array) -> Array:
            return self.losses_db(link, np.concatenate([errors, -errors]), axis).reshape(2, -1).max(axis=0)

        step, low, high = self._step(link, axis), (0.0, 0.0), (math.inf, math.inf)  # each an error and its loss
        coarse = self._coarseness
        step, growth, bracket = step * coarse**0.5, GROWTH * coarse, BRACKET * coarse**2
        while high[0] == math.inf or high[0] - low[0] > bracket * high[0] + 1e-9 * step:
            if high[0] < math.inf:
                errors = np.linspace(low[0], high[0], STEPS_AT_ONCE + 2)[1:-1]
            elif low[0] < MAX_ERROR:
                stride = min(max(step, growth * low[0]), coarse)
                errors = np.minimum(low[0] + stride * np.arange(1, STEPS_AT_ONCE + 1), MAX_ERROR)
            else:
                return math.inf
            for point in zip(errors.tolist(), worst(errors).tolist(), strict=True):
                if point[1] >= TOLERATED_DB:
                    high = point
                    break
                low = point
        return float(np.interp(TOLERATED_DB, (low[1], high[1]), (low[0], high[0])))

    def _step(self, link: int, axis: Axis) -> float:
        """The degrees in which no antenna's phase turns by more than `TURN`, against the array's middle."""
        arms = (antennas[:, : 2 if axis == "angle" else 3] for antennas in self._antennas[: len(self._paths[link])])
        reach = sum(np.linalg.norm(arm - arm.mean(axis=0), axis=1).max() for arm in arms)
        rate = 2 * math.pi * self._problem.scene.band.frequencies[-1] / SPEED_OF_LIGHT * reach
        return math.degrees(TURN / max(rate, TURN))

    def _distances_db(self, link: int, errors: Array, axis: Axis) -> Array:
        problem, scene = self._problem, self._problem.scene
        sent = 10 ** (scene.links[link].gain_db / 10) * self._powers(0, slice(None), link, errors, axis)
        if (target := link - len(scene.users)) < 0:
            leak = np.delete(sent, link, axis=1).sum(axis=1) / problem.noise_variance
            sinr = sent[:, link] / (problem.noise_variance * (1 + leak))
            values = problem.reporter.distance("comm").values(Reception(sinr, leak, scene.band), self._layout)
        else:
            heard = self._powers(1, slice(target, target + 1), link, errors, axis)[:, 0]
            sinr = sent.sum(axis=1) * heard / self._clutter[target]
            values = problem.reporter.distance("sensing").values(Reception(sinr, None, scene.band), self._layout)
        return 10 * np.log10(np.maximum(values, 1e-300))

    @cached_property
    def _clutter(self) -> Array:
        return self._problem.responses(self._design).clutter

    def _powers(self, side: int, chosen: slice, link: int, errors: Array, axis: Axis) -> Array:
        """(P, K, M): the power gain of one array's `chosen` beams towards the displaced link."""
        spot, band, factor = self._paths[link][side], self._problem.scene.band, self._factors[side]
        assert isinstance(spot, Location)
        sign = 1 if spot.frame == "physical" else -1  # the paper's frame mirrors the bearing and conjugates the wave
        bearing, elevation = spot.bearing + errors * (axis == "angle"), spot.elevation + errors * (axis != "angle")
        with np.errstate(all="ignore"):  # a link very near the array may be moved onto an antenna
            gains, paths = spherical_paths(self._antennas[side], spot.range, direction(sign * bearing, elevation))
        slopes = -2j * np.pi * sign / SPEED_OF_LIGHT * np.nan_to_num(paths)
        first = np.nan_to_num(gains, posinf=0) * np.exp(slopes * band.frequencies[0])
        ratios, beams = np.exp(slopes * band.bandwidth / band.subcarriers), self._design[BEAMS[side]][:, chosen]
        beams = beams.astype(np.complex64 if self._coarseness > 2 else complex, copy=False)
        responses = _responses(first, ratios, band.subcarriers, beams, None if factor is None else factor[chosen])
        return power(responses).astype(float, copy=False)


def _responses(first: Array, ratios: Array, subcarriers: int, beams: Array, factor: Array | None) -> Array:
    """(P, K, M): as `respond`, for the channels `first * ratios**m` (P, N) on subcarrier m, which are never built.

    With `m = a B + b`, the sum over antennas is the product of a matrix in (k, a) and one in b, taken in the
    precision of `beams`.
    """
    (places, antennas), count, runs = first.shape, beams.shape[1], 1 if factor is None else factor.shape[1]
    width = min(subcarriers, math.isqrt(subcarriers * count))
    fine = _progression(np.ones_like(first), ratios, width)
    coarse = _progression(first, fine[:, -1] * ratios, math.ceil(subcarriers / width))
    fine, coarse = fine.astype(beams.dtype, copy=False), coarse.astype(beams.dtype, copy=False)
    left = (
        (np.ascontiguousarray(beams.T)[:, None] * coarse[:, None])
        .reshape(places, -1, runs, antennas // runs)
        .transpose(0, 2, 1, 3)
    )
    right = fine.reshape(places, width, runs, -1).transpose(0, 2, 3, 1)
    parts = (left @ right).reshape(places, runs, count, -1)[..., :subcarriers]
    return parts[:, 0] if factor is None else np.einsum("pdkm,kdm->pkm", parts, factor)


def _progression(first: Array, ratios: Array, count: int) -> Array:
    """(P, count, N): `first * ratios**n`, by doubling."""
    terms, done = np.empty((len(first), count, first.shape[1]), complex), 1
    terms[:, 0] = first
    while done < count:
        more = min(done, count - done)
        np.multiply(terms[:, :more], ratios[:, None], out=terms[:, done : done + more])
        done, ratios = done + more, ratios * ratios
    return terms
