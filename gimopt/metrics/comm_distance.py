"""`eta_c`, the normalised communication distance."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.metrics.distance import Distance
from gimopt.metrics.metric import RowSlopes
from gimopt.metrics.scores import GroupScores, weighty_rows
from gimopt.metrics.smoothing import LEAST_EXPONENT, soft_rows
from gimopt.model.activation import Sets
from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel
from gimopt.model.layout import Layout
from gimopt.model.profiles import Reception
from gimopt.model.scene import Scene
from gimopt.model.shape import GimShape

MAX_EXPONENT = 30.0


@dataclass(frozen=True)
class CommDistance(Distance):
    """The least SINR-weighted distance over users, groups and hypotheses, over `reference`."""

    name: ClassVar[str] = "eta_c"

    def ideals(self, scene: Scene, shape: GimShape, noise: float) -> list[float]:
        return [shape.ideal_distance * scene.transmit * user.gain / noise for user in scene.users]

    def values(self, reception: Reception, layout: Layout) -> Array:
        errors = layout.errors
        sums = reception.sinr[:, errors.columns[:, 0]] + reception.sinr[:, errors.columns[:, 1]]
        return (sums * errors.weights).min(axis=1) / self.unit

    def row_slopes(self, reception: Reception, layout: Layout, mu: float) -> RowSlopes:
        errors = layout.errors
        return RowSlopes(*nearest_errors.run(reception.sinr, errors.columns, errors.weights, self.unit, mu))

    def scores(self, reception: Reception, layout: Layout, mu: float, prices: Array) -> GroupScores:
        rows, total = weighty_rows(prices), float(prices.sum())
        first = self.row_slopes(reception._replace(sinr=reception.sinr[rows[:1]]), layout, mu).values[0]
        value = first + math.log(prices[rows[0]] / total) / mu
        return ErrorScores(layout.shape, reception.sinr[rows] / self.unit, value, mu, total)

    def level(self, reception: Reception, layout: Layout) -> float:
        # The median, since a null in the interference makes a spike that the worst group never sees.
        middle = reception.sinr.shape[1] // 2
        return np.partition(reception.sinr, middle)[:, middle].min() * layout.shape.ideal_distance / self.unit

    def cost(self, shape: GimShape, subcarriers: int) -> float:
        return 0.01 * subcarriers * (1 + shape.index_errors_bind * shape.group_size / 4)


def _nearest_errors(sinr: Array, columns: Array, weights: Array, unit: float, mu: float) -> tuple[Array, Array]:
    """Each row's soft minimum over error events e of `weights[e] * sinr[columns[e]].sum() / unit`, and its gradient."""
    values, shares = soft_rows(sinr[:, columns].sum(axis=2) * weights / unit, mu)
    slopes = np.zeros(sinr.shape)
    np.add.at(slopes.T, columns, (shares * weights / unit).T[:, None])
    return values, slopes


@kernel(_nearest_errors, "f2 i2 f1 f f")
def nearest_errors(sinr: Array, columns: Array, weights: Array, unit: float, mu: float) -> tuple[Array, Array]:
    values, slopes, distances = np.empty(len(sinr)), np.zeros(sinr.shape), np.empty(len(columns))
    for p in range(len(sinr)):
        least, total = math.inf, 0.0
        for e in range(len(columns)):
            distances[e] = (sinr[p, columns[e, 0]] + sinr[p, columns[e, 1]]) * weights[e] / unit
            least = distances[e] if distances[e] < least else least
        for e in range(len(columns)):
            exponent = mu * (least - distances[e])
            if not exponent < -MAX_EXPONENT:
                share = math.exp(exponent)
                total += share
                slopes[p, columns[e, 0]] += share * weights[e]
                slopes[p, columns[e, 1]] += share * weights[e]
        for m in range(sinr.shape[1]):
            slopes[p, m] /= total * unit
        values[p] = least - math.log(total) / mu
    return values, slopes


class ErrorScores(GroupScores):
    """To first order in its sum, the soft minimum `value` loses `exp(mu (value - d)) / mu` to an error event at d."""

    def __init__(self, shape: GimShape, sinr: Array, value: float, mu: float, price: float) -> None:
        points = shape.constellation
        self._index_errors, self._price = shape.index_errors_bind, -price / mu
        self._symbols = self._losses(mu * (value - points.least_distance * sinr))  # (M,)
        self._halves = mu * (value / 2 - points.least_energy * sinr)  # an index error's exponent adds two of these
        # The exponential of a sum is a product, unless the stage is so sharp that its factors would overflow.
        self._roots = np.exp(np.maximum(self._halves.T, -350)) if self._halves.max() < 300 else None

    def of(self, members: Array, sets: Sets) -> Array:
        total = (sets.used @ self._symbols[members][..., None])[..., 0]
        if self._index_errors:
            pairs = self._pair_losses(members).reshape(*members.shape[:-1], -1, 1)
            total += (sets.pairs.reshape(*sets.used.shape[:-1], -1) @ pairs)[..., 0] / 2
        return total

    def replacements(self, members: Array, sets: Sets) -> Array:
        (pool, size), everyone = members.shape, members.ravel()
        symbols, others = self._symbols[everyone], 1 - np.eye(size)
        kept = (sets.used * symbols.reshape(pool, 1, size)) @ others  # the events that avoid the position
        # One product adds the newcomer's index errors, its symbol errors and those that are kept.
        counts = np.zeros((*kept.shape, size + 2), np.float32)
        losses = np.zeros((pool, size + 2, pool * size), np.float32)
        if self._index_errors:
            pairs = self._pair_losses(everyone)
            within = pairs.reshape(pool, size, pool, size)[np.arange(pool), :, np.arange(pool)]
            kept += (((sets.pairs * within[:, None]) @ others) * others).sum(axis=-2) / 2
            counts[..., :size], losses[:, :size] = sets.pairs, pairs.reshape(pool, size, -1)
        counts[..., -2], losses[:, -2] = sets.used, symbols
        counts[..., -1], losses[:, -1] = kept, 1
        return (counts.reshape(pool, -1, size + 2) @ losses).reshape(*kept.shape, -1)

    def _pair_losses(self, members: Array) -> Array:
        """(..., n, n): the loss to an index error between any two of `members` (..., n)."""
        if self._roots is None:
            halves = self._halves[:, members]
            return self._losses(halves[..., None] + halves[..., None, :])
        roots = self._roots[members]
        products = np.maximum(roots @ roots.mT.copy(), math.exp(LEAST_EXPONENT))
        return np.minimum(products, math.exp(MAX_EXPONENT), out=products) * self._price

    def _losses(self, exponents: Array) -> Array:
        np.minimum(np.maximum(exponents, LEAST_EXPONENT, out=exponents), MAX_EXPONENT, out=exponents)
        return np.exp(exponents, out=exponents).sum(axis=0) * self._price
