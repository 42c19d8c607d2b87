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

    def gradient(self, point: Array) -> tuple[float, Array]:
        """The merit and its gradient, `d/dRe + 1j d/dIm`."""
        smoothed = self._smoothed
        if not self._delays:
            return smoothed.gradient(point)
        factors = list(smoothed.factors)
        for part, run in zip(self._delays, self._runs, strict=True):
            factors[part.side] = part.factor(point[run])
        value = smoothed.at(point[self._phasors], *factors)
        by_delays = [part.gradient(factors[part.side], smoothed.products[part.side].by_factor) for part in self._delays]
        return value, np.concatenate([smoothed.by_point * self._phases_move, *by_delays])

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
        self._rates = 2 * np.pi * (band.frequencies - band.carrier * about_carrier)
        antennas = len(smoothed.design[units.beams]) // units.units
        leverage = units.max / 2 * math.sqrt(antennas * np.mean(self._rates**2))
        self.scales = np.full(len(self.start), min(DELAY_SCALE / max(leverage, 1e-100), 1.0))
        others = front_end.factor(smoothed.design, units.array, without=[units.name])
        self._others = None if others is None else front_end.product(units.array, others, np.ones((1, units.units, 1)))

    def at(self, points: Any) -> Array:
        """(K, D) in seconds."""
        return (self.units.max / 2 * (1 + points.real)).reshape(-1, self.units.units)

    def factor(self, points: Array) -> Array:
        """(K, runs, M). Subcarriers lie evenly apart, so a running product spares most of the exponentials."""
        seconds, rates = self.at(points), self._rates
        factor = np.empty((*seconds.shape, len(rates)), complex)
        factor[:] = np.exp(-1j * (rates[-1] - rates[0]) / max(len(rates) - 1, 1) * seconds)[..., None]
        factor[..., 0] = np.exp(-1j * rates[0] * seconds)
        np.multiply.accumulate(factor, axis=2, out=factor)
        return (
            factor
            if self._others is None
            else self._others * factor.repeat(self._others.shape[1] // factor.shape[1], 1)
        )

    def traced_factor(self, points: Array) -> Array:
        """`factor`, for autograd."""
        import autograd.numpy as anp

        seconds = anp.reshape(self.units.max / 2 * (1 + anp.real(points)), (-1, self.units.units, 1))
        factor = anp.exp(-1j * seconds * self._rates)
        return (
            factor
            if self._others is None
            else self._others * anp.repeat(factor, self._others.shape[1] // self.units.units, 1)
        )

    def gradient(self, factor: Array, by_factor: Array) -> Array:
        """The gradient in the points, from that in the factor."""
        by_seconds = (by_factor.conj() * factor).imag.dot(self._rates)
        return self.units.max / 2 * by_seconds.reshape(len(self.start), -1).sum(axis=1)
