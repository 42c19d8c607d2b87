"""A design's phases and delays as one point on the complex circle, for the manifold back end.

A delay is `max (1 + Re z) / 2` for a point z of the circle, which keeps it within its range. The phasors are those
at the carrier, and a delay turns a subcarrier only by its offset from the carrier: at the radio frequency a
picosecond would undo a tenth of a phase's turn, and the two would fight.
"""

import math
from collections.abc import Collection
from itertools import accumulate
from typing import Any

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel
from gimopt.problem.delays import Delays
from gimopt.problem.design import BEAMS, Design
from gimopt.problem.front_end import ARRAYS
from gimopt.problem.smoothed import Smoothed, as_point

DELAY_SCALE = 1.0
INSIDE = 1 - 1e-6  # at the very end of its range a delay would have no slope


class Coordinates:
    """The merit as a function of `start`'s kind of point: W's phasors, R's, and then each array's delays.

    `scales` has for each entry the turn that moves the weights about as much as one radian of a phase does.
    Variables that are `held` have a scale of 0, or no entries.
    """

    def __init__(self, smoothed: Smoothed, held: Collection[str]) -> None:
        self._smoothed, front_end = smoothed, smoothed.front_end
        self._scene, self._design = front_end.scene, front_end.completed(smoothed.design)
        self._phases_move = not set(BEAMS) & set(held)
        self._delays = [
            _Delays(smoothed, units, self._phases_move) for units in front_end.delays if units.name not in held
        ]
        beams = {name: self._design[name] for name in BEAMS}
        for part in self._delays if self._phases_move else ():
            beams[part.units.beams] = beams[part.units.beams] * part.units.at_carrier(self._scene, part.seconds)
        phasors = as_point(*beams.values())
        self.start = np.concatenate([phasors, *(part.start for part in self._delays)])
        self.scales = np.concatenate(
            [np.full(len(phasors), 1.0 * self._phases_move), *(p.scales for p in self._delays)]
        )
        ends = list(accumulate([0, len(phasors), *(len(part.start) for part in self._delays)]))
        self._phasors, *self._runs = map(slice, ends, ends[1:])

    def gradient(self, point: Array, times: float = 1.0) -> tuple[float, Array]:
        """`times` the merit, and its gradient `d/dRe + 1j d/dIm`."""
        smoothed = self._smoothed
        if not self._delays:
            return times * smoothed.at(point), times * smoothed.by_point
        for part, run in zip(self._delays, self._runs, strict=True):
            part.move(point[run])
        value, gradient = smoothed.at(point[self._phasors]), np.empty(len(point), complex)
        np.multiply(smoothed.by_point, times * self._phases_move, gradient[self._phasors])
        for part, run in zip(self._delays, self._runs, strict=True):
            part.pull_back(times, gradient[run])
        return times * value, gradient

    def traced(self, point: Array) -> float:
        """The merit alone, in operations that autograd can follow."""
        factors = list(self._smoothed.factors)
        for part, run in zip(self._delays, self._runs, strict=True):
            factors[part.side] = part.traced_factor(point[run])
        return self._smoothed.traced((point if self._phases_move else self.start)[self._phasors], *factors)

    def design(self, point: Array) -> Design:
        """The design at a point."""
        design = self._smoothed.design_at(point[self._phasors]) if self._phases_move else self._design
        for part, run in zip(self._delays, self._runs, strict=True):
            units, seconds = part.units, part.units.fitted(part.at(point[run]).T)
            turn = units.at_carrier(self._scene, -seconds) if self._phases_move else 1
            design = design.with_arrays(**{units.name: seconds, units.beams: design[units.beams] * turn})
        return design


class _Delays:
    """One array's part of the point, beam by beam. A beam's common delay changes no power, so it starts centred."""

    def __init__(self, smoothed: Smoothed, units: Delays, about_carrier: bool) -> None:
        front_end, band = smoothed.front_end, smoothed.front_end.scene.band
        self.units, self.side = units, ARRAYS.index(units.array)
        self.seconds = front_end.value(smoothed.design, units.name)
        centred = (2 * self.seconds - self.seconds.max(axis=0) - self.seconds.min(axis=0)) / units.max
        self.start = np.exp(1j * np.arccos(centred.T.ravel().clip(-INSIDE, INSIDE)))
        self._angles = np.pi * units.max * (band.frequencies - band.carrier * about_carrier)  # at half the range
        antennas = len(smoothed.design[units.beams]) // units.units
        leverage = math.sqrt(antennas * np.mean(self._angles**2))
        self.scales = np.full(len(self.start), min(DELAY_SCALE / max(leverage, 1e-100), 1.0))
        others = front_end.factor(smoothed.design, units.array, without=[units.name])
        self._others = None if others is None else front_end.product(units.array, others, np.ones((1, units.units, 1)))
        self._products = smoothed.products[self.side]
        own_shape = *self.seconds.T.shape, band.subcarriers
        self._own = self._products.factor if others is None else np.empty(own_shape, complex)

    def at(self, points: Any) -> Array:
        """(K, D) in seconds."""
        return (self.units.max / 2 * (1 + points.real)).reshape(-1, self.units.units)

    def move(self, points: Array) -> None:
        """Give the array's products the factor of these delays."""
        delay_factor.run(points, self._angles, self._own.reshape(len(points), -1))
        if self._others is not None:
            self._products.factor[:] = self._others * self._own.repeat(self._others.shape[1] // self.units.units, 1)

    def pull_back(self, times: float, by_points: Array) -> None:
        """Fill in `times` the gradient in the points, from that in the products' factor."""
        shape = len(by_points), -1, len(self._angles)
        factor, by_factor = self._products.factor.reshape(shape), self._products.by_factor.reshape(shape)
        by_delays.run(factor, by_factor, self._angles, times, by_points)

    def traced_factor(self, points: Array) -> Array:
        """The factor that `move` gives, for autograd."""
        import autograd.numpy as anp

        factor = anp.exp(-1j * anp.reshape(1 + anp.real(points), (-1, self.units.units, 1)) * self._angles)
        if self._others is None:
            return factor
        return self._others * anp.repeat(factor, self._others.shape[1] // self.units.units, 1)


def _delay_factor(points: Array, angles: Array) -> Array:
    """(K D, M): `exp(-1j angles[m] (1 + Re z))`, for evenly spaced `angles`."""
    return np.exp(-1j * np.outer(1 + points.real, angles))


@kernel(_delay_factor, "c1 f1 c2>")
def delay_factor(points: Array, angles: Array, factor: Array) -> None:
    size = len(angles)
    for i in range(len(points)):
        first = -angles[0] * (1 + points[i].real)
        step = (angles[0] - angles[-1]) / max(size - 1, 1) * (1 + points[i].real)
        factor[i, 0], turn = complex(math.cos(first), math.sin(first)), complex(math.cos(step), math.sin(step))
        done = 1
        while done < size:  # what is done, turned, is the next as many
            for m in range(min(done, size - done)):
                factor[i, done + m] = factor[i, m] * turn
            done, turn = 2 * done, turn * turn


def _by_delays(factor: Array, by_factor: Array, angles: Array, times: float) -> Array:
    """`times` the gradient in the points, from that in their factors (K D, runs, M)."""
    return times * (by_factor.conj() * factor).imag.sum(axis=1) @ angles


@kernel(_by_delays, "c3 c3 f1 f c1>")
def by_delays(factor: Array, by_factor: Array, angles: Array, times: float, by_points: Array) -> None:
    for i in range(len(factor)):
        total = 0.0
        for r in range(factor.shape[1]):
            for m in range(len(angles)):
                f, g = factor[i, r, m], by_factor[i, r, m]
                total += (g.real * f.imag - g.imag * f.real) * angles[m]
        by_points[i] = times * total
