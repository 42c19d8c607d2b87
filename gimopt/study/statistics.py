"""95% intervals from independent samples, such as draws."""

import math
from collections.abc import Sequence

import numpy as np

from gimopt.model.arrays import Array


def student(count: int) -> float:
    """The two-sided 95% point of Student's t for the mean of `count` samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def mean_interval(
    samples: Array | Sequence[float], logarithmic: bool = False
) -> tuple[float, float | None, float | None]:
    """The mean m and the ends `m -+ h` of its t interval, which one sample does not give.

    Samples that span decades are positive and skewed, so their `logarithmic` interval is log m's: `m exp(-+ h / m)`.

    >>> [round(value, 3) for value in mean_interval([1, 2, 3])]
    [2.0, -0.484, 4.484]
    """
    mean, count = float(np.mean(samples)), len(samples)
    if count < 2:
        return mean, None, None
    half = student(count) * float(np.std(samples, ddof=1)) / math.sqrt(count)
    if logarithmic and mean > 0 and min(samples) >= 0:
        return mean, mean * math.exp(-half / mean), mean * math.exp(half / mean)
    return mean, mean - half, mean + half


def jackknife(left_out: Array) -> float | None:
    """The half-width of a statistic's t interval, from its values with each sample left out; None if any is NaN.

    >>> round(jackknife(np.array([2.5, 2.0, 1.5])), 3)
    2.484
    """
    count = len(left_out)
    if count < 2 or np.isnan(left_out).any():
        return None
    return student(count) * math.sqrt((count - 1) * left_out.var())
