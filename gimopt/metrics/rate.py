"""`rate` and `sum_rate`: what the beams would carry under plain OFDM."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gimopt.metrics.metric import Metric, RowSlopes
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.profiles import Reception
from gimopt.model.shape import GimShape


@dataclass(frozen=True)
class Rate(Metric):
    """The worst user's `mean(log2(1 + gamma))` over the subcarriers."""

    name: ClassVar[str] = "rate"
    units: ClassVar[str] = "bit/s/Hz"

    def values(self, reception: Reception, layout: Layout) -> Array:
        return np.log1p(reception.sinr).mean(axis=1) / math.log(2)

    def row_slopes(self, reception: Reception, layout: Layout, mu: float) -> RowSlopes:
        slopes = 1 / (reception.sinr.shape[1] * math.log(2)) / (1 + reception.sinr)
        return RowSlopes(self.values(reception, layout), slopes)

    def scores(self, reception: Reception, layout: Layout, mu: float, prices: Array) -> None:
        return None

    def cost(self, shape: GimShape, subcarriers: int) -> float:
        return 2 + 0.01 * subcarriers


@dataclass(frozen=True)
class SumRate(Rate):
    """The sum of the users' rates."""

    name: ClassVar[str] = "sum_rate"
    over_links: ClassVar[Literal["worst", "mean", "sum"]] = "sum"
