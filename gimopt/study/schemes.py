"""What a comparison gives for one scheme."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from gimopt.link.ber import BerPoint
from gimopt.link.sensing import AucPoint
from gimopt.link.waveform import Waveform
from gimopt.model.arrays import Array
from gimopt.problem.design import Design
from gimopt.study.statistics import jackknife

Beams = Literal["own", "shared", "narrowband"]
TRADE_OFF_DB = 10.0
TARGET_BERS = (1e-3, 1e-5)

Entry = tuple[str, Beams | None, Waveform]
"""A scheme's name, its choice of beams and its transmission."""


@dataclass(frozen=True, eq=False)
class Curves:
    """One scheme's curves. `beams` is None for the joint design and its ablations, whose beams are their point."""

    name: str
    beams: Beams | None
    ber: list[BerPoint]
    auc: list[AucPoint]

    def required_ebn0_db(self, target: float) -> float | None:
        """Where the BER first falls to `target`, interpolated in its logarithm; None if it was not seen to.

        A point without errors counts at its upper limit, which can only overstate the answer.
        """
        return _crossing(((point.ebn0_db, point.ber) for point in self.ber), target)


@dataclass(frozen=True, eq=False)
class Scheme(Curves):
    """The curves, with the `designs` behind them by name, and the first draw's `waveform`.

    Over several draws the curves are means, and `ber_by_draw` (draws, points) holds each draw's error rates.
    `keeps_limits` has each draw's answer to the function of that name.
    """

    waveform: Waveform
    designs: Mapping[str, Design] = field(repr=False)
    keeps_limits: Sequence[bool | None] = field(repr=False)
    ber_by_draw: Array | None = field(default=None, repr=False)

    def margin_db(self, target: float, less: "Scheme | None" = None) -> float | None:
        """The half-width of a 95% interval of `required_ebn0_db`, or of that `less` another scheme's.

        It is the jackknife's over draws, which are paired; None if the target is missed without any one of them.
        """
        return jackknife(self._left_out(target) - (less._left_out(target) if less else 0))

    def _left_out(self, target: float) -> Array:
        rates = self.ber_by_draw
        if rates is None or len(rates) < 2:
            return np.array([np.nan])
        means = (rates.sum(axis=0) - rates) / (len(rates) - 1)
        grid, whole = np.array([(point.ebn0_db, point.ber) for point in self.ber]).T
        return np.array(
            [_crossing(zip(grid, np.where(row > 0, row, whole), strict=True), target) for row in means], float
        )


def keeps_limits(waveform: Waveform) -> bool | None:
    """Whether its design keeps the problem's limits; None with a sequence, which the metrics leave out."""
    return None if waveform.sequence_share else not waveform.problem.evaluate(waveform.design).shortfall


def design_name(name: str, beams: Beams | None, draw: int | None = None) -> str:
    """What one of a comparison's designs is called."""
    return " ".join(filter(None, (name, beams, None if draw is None else f"draw {draw}")))


def ebn0_steps(first: float, last: float) -> list[float]:
    """Steps of 1 dB over a curve that moves between these two, from 0 dB or below to 40 dB or above."""
    return np.arange(min(math.floor(first), 0), max(min(last, first + 40), 40) + 1.0).tolist()


def _crossing(curve: Iterable[tuple[float, float]], target: float) -> float | None:
    for (before, above), (after, below) in pairwise(curve):
        if above > target >= below:
            return before + (after - before) * math.log(above / target) / math.log(above / below)
    return None
