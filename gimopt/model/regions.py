"""Grids over the box in which a link may lie.

A beam's response is band-limited in position: along one axis of the box, the phase at an antenna turns by at most
`x` radians from the centre to the edge. So channels are computed at a few Chebyshev *nodes*, a little more than
`x` of them, and responses are interpolated from there to *places* that lie `step` radians apart.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from gimopt.model.antennas import AntennaArray
from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.location import Location, Region

INTERPOLATION_ERROR = 1e-4  # of the response of the outermost antenna


@dataclass(frozen=True)
class Box:
    """`half_widths` in range (m), bearing and elevation (degrees) around a link at `range` metres.

    `turns` is `x` along each axis, summed over the arrays that see the link, and `orders` counts each axis's nodes.
    """

    range: float
    half_widths: tuple[float, ...]
    turns: tuple[float, ...]
    orders: tuple[int, ...]

    @classmethod
    def around(cls, location: Location, region: Region, band: Band, arrays: Sequence[AntennaArray]) -> "Box":
        """The box of a link that these arrays see."""
        widths = np.array(astuple(region), float)
        turns = np.array([_turns(location, widths, band, array) for array in arrays])
        # An angle enters through its sine, which is itself a wave that the nodes must follow.
        curved = turns.max(axis=0) + (turns.max(axis=0) > 0) * np.radians(widths) * (0, 3, 3)
        return cls(
            location.range, tuple(widths.tolist()), tuple(turns.sum(axis=0).tolist()), tuple(map(_order, curved))
        )

    def counts(self, step: float) -> list[int]:
        """The places along each axis: an odd number, so that the nominal position is one of them."""
        return [1 + 2 * math.ceil(turn / step) for turn in self.turns]

    @property
    def nodes(self) -> Array:
        """(nodes, 3): their offsets from the nominal position."""
        distance, *angles = (chebpts1(order) * (order > 1) for order in self.orders)
        middle, half = self._inverse_ranges
        axes = [
            1 / (middle + half * distance) - self.range,
            *(u * w for u, w in zip(angles, self.half_widths[1:], strict=True)),
        ]
        return np.array(list(itertools.product(*axes)))

    def interpolation(self, step: float) -> Array:
        """(places, nodes): the weights that give each place's response from those at the nodes."""
        axes = [np.linspace(-1, 1, count) * (count > 1) for count in self.counts(step)]
        middle, half = self._inverse_ranges
        axes[0] = (1 / (self.range + axes[0] * self.half_widths[0]) - middle) / (half or 1)
        matrices = (
            chebvander(places, order - 1) @ np.linalg.inv(chebvander(chebpts1(order), order - 1))
            for places, order in zip(axes, self.orders, strict=True)
        )
        return functools.reduce(np.kron, matrices)

    def mean_weights(self, step: float) -> Array:
        """(places,): the trapezoid rule for a mean over the box."""
        axes = (np.r_[0.5, np.ones(count - 2), 0.5] if count > 1 else np.ones(1) for count in self.counts(step))
        weights = functools.reduce(np.kron, axes)
        return weights / weights.sum()

    @property
    def _inverse_ranges(self) -> tuple[float, float]:
        """The middle and half-width of `1 / range`, in which the phase is nearly linear."""
        near, far = 1 / (self.range - self.half_widths[0]), 1 / (self.range + self.half_widths[0])
        return (near + far) / 2, (near - far) / 2


def _turns(location: Location, widths: Array, band: Band, array: AntennaArray) -> Array:
    """(3,): the fastest relative change of any antenna's channel along each axis, times the half-width."""
    probes = np.array(list(itertools.product((-1, 0, 1), repeat=3))) * widths
    carrier, nudge = Band(band.carrier, 0, 1), 1e-5
    here = location.displaced(carrier, array, probes)
    changes = [
        np.abs(location.displaced(carrier, array, probes + shift) / here - 1) for shift in np.diag(nudge * widths)
    ]
    turns = np.max(changes, axis=(1, 2, 3)) / nudge * (1 + band.bandwidth / (2 * band.carrier))
    return np.where(turns > 1e-6, turns, 0)


def _order(turn: float) -> int:
    """The Chebyshev coefficients of `exp(1j x u)` are `2 J_n(x)`, and fall fast beyond n = x."""
    from scipy.special import jv

    return next(n for n in itertools.count(int(turn) + 1) if 2 * abs(jv(n, turn)) < INTERPOLATION_ERROR)
