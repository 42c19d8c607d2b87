"""The soft minimum, `-log(sum(exp(-mu p))) / mu`. It lies at most `log(len(p)) / mu` below the minimum."""

import math

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from gimopt.model.arrays import Array

# exp() is many times slower where it underflows, and terms this small change no sum.
LEAST_EXPONENT = -60.0


def soft_min(values: Array, mu: float, axis: int | None = None) -> Array:
    """The soft minimum along `axis`, or of everything. Autograd can differentiate it.

    >>> round(float(soft_min(np.array([1.0, 1.0]), mu=10)), 4)
    0.9307
    """
    least = np.min(getval(values), axis, keepdims=True)
    total = anp.sum(anp.exp(mu * (least - values)), axis)
    return np.squeeze(least, axis) - anp.log(total) / mu


def fast_soft_min(values: Array, mu: float, axis: int | tuple[int, ...]) -> Array:
    """`soft_min` in plain NumPy."""
    least = values.min(axis, keepdims=True)
    return least.squeeze(axis) - np.log(decay(mu * (least - values)).sum(axis)) / mu


def soft_min_slopes(values: Array, mu: float) -> tuple[float, Array]:
    """The soft minimum of all `values`, and its gradient: weights that sum to 1."""
    least = float(np.minimum.reduce(values, None))
    weights = decay(mu * (least - values))
    total = float(np.add.reduce(weights, None))
    weights /= total
    return least - math.log(total) / mu, weights


def decay(exponents: Array) -> Array:
    """`exp(exponents)`, computed in place and never below `exp(LEAST_EXPONENT)`."""
    return np.exp(np.maximum(exponents, LEAST_EXPONENT, out=exponents), out=exponents)
