"""Array aliases and the two helpers that every floor uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike) -> Array:
    """A read-only, C-ordered copy of `values`."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def power(values: Array) -> Array:
    """`abs(values) ** 2`, without the square root."""
    return (values * values.conj()).real
