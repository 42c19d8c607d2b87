"""Solves the relaxation in thin factors, `X = V V^H / N`, by smoothing and L-BFGS.

It is far cheaper than a conic solver. The soft minimum's weights are its guess at the dual, and since
`Relaxation.certify` has the last word, stopping early or at a poor point only loosens the bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gimopt.bounds.relaxation import Multipliers, Relaxation, Side, unit_rows
from gimopt.model.arrays import Array, power
from gimopt.problem.smoothing import decay, soft_min_slopes

RANK = 5
SHARPNESS = (30.0, 200.0, 1500.0)


class Ascent(NamedTuple):
    """A certified `bound`, the `factors` (beams, N, rank) and `guesses` behind it, and each side's ratio there."""

    bound: float
    factors: Array
    guesses: list[Multipliers]
    ratios: list[float]


def ascend(
    relaxation: Relaxation,
    scale: float,
    iterations: int,
    start: Array | np.random.Generator,
    sharpness: Sequence[float] = SHARPNESS,
) -> Ascent:
    """Climb from the factors `start`, or from random ones. `scale` is the value's rough size."""
    from scipy.optimize import minimize

    shape = (relaxation.beams, relaxation.antennas, min(RANK, relaxation.antennas))
    point = start.standard_normal((*shape, 2)) if isinstance(start, np.random.Generator) else start.view(float)
    ascents = []
    for mu in np.divide(sharpness, scale):

        def cost(flat: Array, mu: float = mu) -> tuple[float, Array]:
            raw = flat.view(complex).reshape(shape)
            factors = unit_rows(raw)
            value, gradient, _, _ = _smoothed(relaxation, factors, mu)
            gradient -= (gradient * factors.conj()).real.sum(axis=2, keepdims=True) * factors
            gradient /= np.linalg.norm(raw, axis=2, keepdims=True)
            return -mu * value, -mu * gradient.view(float).ravel()

        options = {"maxiter": iterations, "ftol": 1e-11, "gtol": 1e-7}
        found = minimize(cost, point.ravel(), jac=True, method="L-BFGS-B", options=options)
        factors = unit_rows(found.x.view(complex).reshape(shape))
        point, (_, _, guesses, ratios) = factors.view(float), _smoothed(relaxation, factors, mu)
        ascents.append(Ascent(relaxation.certify(guesses, list(factors)), factors, guesses, ratios))
    return min(ascents, key=lambda ascent: ascent.bound)


def _smoothed(relaxation: Relaxation, factors: Array, mu: float) -> tuple[float, Array, list[Multipliers], list[float]]:
    beams, antennas, rank = factors.shape
    total, gradient, guesses, ratios = 0.0, np.zeros_like(factors), [], []
    for side in relaxation.sides:
        heard = factors.transpose(1, 0, 2).reshape(antennas, -1) if side.shared else factors
        fields = side.channels @ heard
        value, guess = _soft_side(side, side.gains * power(fields).sum(axis=2) / antennas, mu)
        slopes = (side.cuts.rows.T @ guess.sums.reshape(len(fields), -1).T).T * side.gains
        pull = (side.channels.mT @ (slopes[..., None] * fields.conj())).conj() * (
            2 * side.weight / side.unit / antennas
        )
        gradient += pull.sum(axis=0).reshape(antennas, beams, rank).transpose(1, 0, 2) if side.shared else pull
        total += side.weight * value / side.unit
        guesses.append(guess)
        ratios.append(value / side.unit)
    return total, gradient, guesses, ratios


def _soft_side(side: Side, sinr: Array, mu: float) -> tuple[float, Multipliers]:
    sharpness, sums = mu * side.weight / side.unit, side.cuts.sums(sinr)
    inner, least = sharpness * side.cuts.summed, sums.min(axis=1, keepdims=True)
    weights = decay(inner * (least - sums))
    totals = weights.sum(axis=1, keepdims=True)
    links = (least - np.log(totals) / inner).sum(axis=(1, 2))
    value, shares = soft_min_slopes(np.append(links, side.cuts.ceiling), sharpness)
    return value, Multipliers(weights / totals * shares[:-1, None, None], shares[-1])
