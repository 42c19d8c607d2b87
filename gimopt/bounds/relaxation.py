"""The lifted relaxation, and the one function that turns any guess at its dual into a true bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gimopt.bounds.cuts import Cuts
from gimopt.model.arrays import Array


class Multipliers(NamedTuple):
    """A guess at one side's dual: a weight for each of its sums, (K, Q, summed), and one for its ceiling."""

    sums: Array
    ceiling: float


@dataclass(frozen=True)
class Side:
    """One ratio, `cuts` over `unit`, of SINRs `gains * abs(channels @ w) ** 2`.

    `channels` is (K, M, N) and `gains` (K, M). Link k hears beam k alone or, if `shared`, every beam.
    """

    weight: float
    unit: float
    cuts: Cuts
    channels: Array
    gains: Array
    shared: bool

    def tangent(self, guess: Multipliers) -> tuple[Array, float]:
        """Slopes (K, M) in the received powers and a constant, whose linear function lies above this side.

        A minimum is at most any convex combination, so the guess only needs scaling into one.
        """
        weights = np.nan_to_num(guess.sums, posinf=0).clip(0) + 1e-300
        totals = weights.sum(axis=1, keepdims=True)
        shares = np.append(totals.mean(axis=(1, 2)), np.nan_to_num(guess.ceiling, posinf=0).clip(0))
        shares /= shares.sum()
        weights = weights / totals * shares[:-1, None, None]
        scale = self.weight / self.unit
        slopes = (self.cuts.rows.T @ weights.reshape(len(weights), -1).T).T
        return scale * slopes * self.gains, scale * shares[-1] * self.cuts.ceiling


@dataclass(frozen=True)
class Relaxation:
    """Maximise `constant` plus the `sides` over `beams` lifted beams: positive semidefinite, of diagonal 1/N."""

    sides: Sequence[Side]
    beams: int
    constant: float = 0.0

    @property
    def antennas(self) -> int:
        """N."""
        return self.sides[0].channels.shape[2]

    @property
    def ceiling(self) -> float:
        """The bound that needs no solver: every subcarrier at its peak gain."""
        return self.constant + sum(
            side.weight
            / side.unit
            * side.cuts.value(side.gains * peak_gains(side.channels) * (self.beams if side.shared else 1))
            for side in self.sides
        )

    def certify(self, guesses: Sequence[Multipliers], factors: Sequence[Array]) -> float:
        """A true upper bound, however poor the guesses, and the `factors` (N, rank) of the lifted beams, are.

        The tangents leave `tr(C X)` for each beam. For any diagonal D, that is at most `tr(D)/N` plus the
        largest eigenvalue of `C - D`, which is the correction for whatever the solver left infeasible.
        """
        bound, common = self.constant, np.zeros((self.antennas, self.antennas), complex)
        own = []
        for side, guess in zip(self.sides, guesses, strict=True):
            slopes, constant = side.tangent(guess)
            bound += constant
            if side.shared:
                common += sum(map(_quadratic_form, side.channels, slopes))
            else:
                own.append((side.channels, slopes))
        for beam, factor in enumerate(factors):
            bound += _greatest(common + sum(_quadratic_form(c[beam], s[beam]) for c, s in own), factor)
        return float(bound)


def peak_gains(channels: Array) -> Array:
    """(K, M): the most that an analog beam can deliver through `channels` (K, M, N)."""
    return np.abs(channels).sum(axis=2) ** 2 / channels.shape[2]


def unit_rows(factor: Array) -> Array:
    """`factor` (..., N, rank) with rows of length 1."""
    return factor / np.maximum(np.linalg.norm(factor, axis=-1, keepdims=True), 1e-150)


def _quadratic_form(channel: Array, slopes: Array) -> Array:
    return (channel.conj().T * slopes) @ channel


def _greatest(form: Array, factor: Array, steps: int = 30) -> float:
    """A bound on `tr(form X)`. Power steps bring the factor near a maximiser, whose multipliers make a good D."""
    scale = float(np.abs(form).max())
    if not scale:
        return 0.0
    form, factor, best = form / scale, unit_rows(np.nan_to_num(factor)), np.inf
    for _ in range(2):
        diagonal = ((form @ factor) * factor.conj()).real.sum(axis=1)
        best = min(best, diagonal.mean() + np.linalg.eigvalsh(form - np.diag(diagonal))[-1])
        for _ in range(steps):
            factor = unit_rows(form @ factor)
    return scale * best
