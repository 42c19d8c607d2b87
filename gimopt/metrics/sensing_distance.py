"""`eta_s`, the normalised sensing distance."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.metrics.distance import Distance
from gimopt.metrics.metric import RowSlopes
from gimopt.metrics.scores import GroupScores, weighty_rows
from gimopt.metrics.smoothing import soft_rows
from gimopt.model.activation import Sets
from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel
from gimopt.model.layout import Layout
from gimopt.model.places import Side
from gimopt.model.profiles import Reception
from gimopt.model.scene import Scene
from gimopt.model.shape import GimShape

FAR = 1e30  # stands for infinity in single precision, where 0 * inf must not arise
MAX_SUMS, MAX_ROWS = 2**22, 4


@dataclass(frozen=True)
class SensingDistance(Distance):
    """The worst target's detection distance under each group's worst pattern, over `reference`.

    A group holds 1/J of the total, so its soft minimum is J times sharper than the one over targets.
    """

    name: ClassVar[str] = "eta_s"
    side: ClassVar[Side] = "sensing"

    def ideals(self, scene: Scene, shape: GimShape, noise: float) -> list[float]:
        active = scene.band.subcarriers // shape.group_size * shape.active
        return [active * len(scene.users) * scene.transmit * scene.receive * t.gain / noise for t in scene.targets]

    def values(self, reception: Reception, layout: Layout) -> Array:
        sinr, step = reception.sinr.T[layout.groups], max(1, MAX_SUMS // layout.patterns[..., 0].size)
        parts = [(layout.patterns @ sinr[..., p : p + step]).min(axis=1) for p in range(0, sinr.shape[2] or 1, step)]
        return np.concatenate(parts, axis=1).sum(axis=0) / self.unit

    def row_slopes(self, reception: Reception, layout: Layout, mu: float) -> RowSlopes:
        columns = layout.activations.columns.reshape(layout.shape.patterns, len(layout.groups), -1)
        return RowSlopes(*weakest_patterns.run(reception.sinr, columns, self.unit, mu))

    def scores(self, reception: Reception, layout: Layout, mu: float, prices: Array) -> GroupScores:
        rows = weighty_rows(prices, 1e-3)[:MAX_ROWS]
        return EchoScores(reception.sinr[rows], prices[rows] * (prices.sum() / prices[rows].sum()) / self.unit)

    def level(self, reception: Reception, layout: Layout) -> float:
        return reception.sinr.mean(axis=1).min() * len(layout.groups) * layout.shape.active / self.unit

    def cost(self, shape: GimShape, subcarriers: int) -> float:
        return subcarriers / shape.group_size * shape.patterns * (0.008 + 0.0015 * shape.active)


def _weakest_patterns(sinr: Array, columns: Array, unit: float, mu: float) -> tuple[Array, Array]:
    """Each row's sum over groups j of the soft minimum over q of `sinr[columns[q, j]].sum() / unit`; its gradient."""
    least, shares = soft_rows(sinr[:, columns].sum(axis=3) / unit, mu * columns.shape[1])
    slopes = np.zeros(sinr.shape)
    np.add.at(slopes.T, columns, shares.transpose(1, 2, 0)[:, :, None] / unit)
    return least.sum(axis=1), slopes


@kernel(_weakest_patterns, "f2 i3 f f")
def weakest_patterns(sinr: Array, columns: Array, unit: float, mu: float) -> tuple[Array, Array]:
    patterns, groups, active = columns.shape
    values, slopes, sums = np.zeros(len(sinr)), np.zeros(sinr.shape), np.empty(patterns)
    sharpness = mu * groups / unit
    for p in range(len(sinr)):
        for j in range(groups):
            least, total = math.inf, 0.0
            for q in range(patterns):
                echo = 0.0
                for a in range(active):
                    echo += sinr[p, columns[q, j, a]]
                sums[q], least = echo, echo if echo < least else least
            for q in range(patterns):
                exponent = sharpness * (least - sums[q])
                sums[q] = 0.0 if exponent < -30 else math.exp(exponent)
                total += sums[q]
            for q in range(patterns):
                for a in range(active if sums[q] else 0):
                    slopes[p, columns[q, j, a]] += sums[q] / (total * unit)
            values[p] += (least - math.log(total) / sharpness) / unit
    return values, slopes


class EchoScores(GroupScores):
    """A group adds its worst pattern's total of each row of `sinr` (rows, M), at that row's price."""

    def __init__(self, sinr: Array, prices: Array) -> None:
        self._echoes, self._sign = sinr * np.abs(prices)[:, None], np.sign(prices[0])

    def of(self, members: Array, sets: Sets) -> Array:
        return (sets.tables @ self._echoes.T[members][..., None, :, :]).min(axis=-2).sum(axis=-1) * self._sign

    def replacements(self, members: Array, sets: Sets) -> Array:
        first, *others = (_replaced(row[members].astype(np.float32), sets.tables) for row in self._echoes)
        total = sum(others, first)
        return total if self._sign > 0 else -total


def _replaced(sinr: Array, tables: Array) -> Array:
    """(P, S, G, P G): the worst pattern's total of `sinr` (P, G), when one position takes another's value."""
    # NumPy takes a minimum over a short axis much faster if that axis comes first.
    totals = np.moveaxis(tables @ sinr[:, None, :, None], -2, 0).copy()
    barred = np.moveaxis(tables.reshape(-1, *tables.shape[-3:]), -2, 0) * np.float32(FAR)
    without = np.add(totals, barred, order="C").min(axis=0)
    rest = np.add(totals, np.float32(FAR) - barred, order="C").min(axis=0) - sinr[:, None]
    replaced = rest[..., None] + sinr.ravel()
    return np.minimum(replaced, without[..., None], out=replaced)
