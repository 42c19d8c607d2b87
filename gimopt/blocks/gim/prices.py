"""The smoothed objective, linearised so that each group has a worth of its own.

The soft minimum over error events is `-log(sum of exponentials) / mu`. To first order in that sum, and in
each target's total, the objective is a sum over groups. So any number of changes can be scored at once.
"""

import numpy as np

from gimopt.blocks.gim.distances import GroupDistances
from gimopt.model.activation import Sets
from gimopt.model.arrays import Array
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import worths
from gimopt.problem.smoothing import LEAST_EXPONENT, soft_min_slopes

MAX_EXPONENT = 30.0
FAR = 1e30  # stands for infinity in single precision, where 0 * inf must not arise


class Prices:
    """Worths of groups, linearised at `groups` (J, G) with the sets `own` (J,). `value` is exact there."""

    def __init__(self, problem: Problem, distances: GroupDistances, groups: Array, own: Sets, mu: float) -> None:
        self.distances, self.mu = distances, mu
        self._level = float(distances.nearest(groups, own.one_each()).min())
        total = float(self._crowding(groups, own.one_each()).sum())
        echoes = distances.weakest_echo(groups, own.one_each()).sum(axis=(0, 1))
        self.shares: Array
        eta_s, self.shares = soft_min_slopes(echoes, mu) if len(echoes) else (0.0, echoes)
        eta_c, (comm, sensing) = self._level - np.log(total) / mu, worths(problem, mu)
        self.value = float(comm(eta_c) + sensing(eta_s))
        self._crowding_price = comm.slope(eta_c) / (mu * total)
        self._echo_prices = sensing.slope(eta_s) * self.shares

    def worth(self, members: Array, sets: Sets) -> Array:
        """(..., S): the worth of groups `members` (..., G) under each of `sets`."""
        echoes = self.distances.weakest_echo(members, sets)
        return echoes @ self._echo_prices - self._crowding_price * self._crowding(members, sets)

    def replacements(self, members: Array, sets: Sets) -> Array:
        """(P, G, P G): the worth of each group of `members` (P, G) when one position takes another member.

        Each is the best over `sets`, (S,) or (P, S).
        """
        pool, size = members.shape
        worth = np.zeros((pool, sets.used.shape[-2], size, pool * size), np.float32)
        if self._crowding_price:
            worth -= self._replaced_crowding(members, sets)
        for sinr, price in zip(self.distances.sensing, self._echo_prices, strict=True):
            if price > 1e-4 * self._echo_prices.max():
                worth += _replaced_echo((price * sinr[members]).astype(np.float32), sets.tables)
        return worth.max(axis=1)

    def _pressure(self, distances: Array) -> Array:
        """What error events at these distances (K_c, ...) add to the sum of exponentials."""
        exponents = self.mu * (self._level - distances)
        return np.exp(exponents.clip(LEAST_EXPONENT, MAX_EXPONENT, out=exponents), out=exponents).sum(axis=0)

    def _crowding(self, members: Array, sets: Sets) -> Array:
        total = (sets.used @ self._pressure(self.distances.symbol[:, members])[..., None])[..., 0]
        if self.distances.shape.index_errors_bind:
            half = self.distances.half_index[:, members]
            pairs = self._pressure(half[..., None] + half[..., None, :])
            flat = sets.pairs.reshape(*sets.used.shape[:-1], -1)
            total += (flat @ pairs.reshape(*members.shape[:-1], -1, 1))[..., 0] / 2
        return total

    def _replaced_crowding(self, members: Array, sets: Sets) -> Array:
        """(P, S, G, P G), priced: the events that avoid the position, plus those of the newcomer."""
        pool, size = members.shape
        everyone, others = members.ravel(), 1 - np.eye(size)
        symbols = self._crowding_price * self._pressure(self.distances.symbol[:, everyone])
        kept = (sets.used * symbols.reshape(pool, 1, size)) @ others
        # One product adds up all three parts: each row of `counts` weighs the rows of `pressures`.
        counts = np.zeros((*kept.shape, size + 2), np.float32)
        pressures = np.zeros((pool, size + 2, pool * size), np.float32)
        if self.distances.shape.index_errors_bind:
            half = self.distances.half_index[:, everyone]
            pairs = self._crowding_price * self._pressure(half[:, :, None] + half[:, None, :])
            within = pairs.reshape(pool, size, pool, size)[np.arange(pool), :, np.arange(pool)]
            kept += (((sets.pairs * within[:, None]) @ others) * others).sum(axis=-2) / 2
            counts[..., :size], pressures[:, :size] = sets.pairs, pairs.reshape(pool, size, -1)
        counts[..., -2], pressures[:, -2] = sets.used, symbols
        counts[..., -1], pressures[:, -1] = kept, 1
        return (counts.reshape(pool, -1, size + 2) @ pressures).reshape(*kept.shape, -1)


def _replaced_echo(sinr: Array, tables: Array) -> Array:
    """(P, S, G, P G): the worst pattern's total of `sinr` (P, G), when one position takes another's value."""
    totals = tables @ sinr[:, None, :, None]
    without = np.where(tables, FAR, totals).min(axis=-2)
    rest = np.where(tables, totals, FAR).min(axis=-2) - sinr[:, None]
    replaced = rest[..., None] + sinr.ravel()
    return np.minimum(replaced, without[..., None], out=replaced)
