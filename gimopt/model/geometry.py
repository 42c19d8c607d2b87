"""Directions and waves in an array's own axes: x is its broadside, and z is up. Angles are in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from gimopt.model.arrays import Array
from gimopt.model.band import SPEED_OF_LIGHT


def direction(azimuth: ArrayLike, elevation: ArrayLike) -> Array:
    """(..., 3): the unit vector `(cos el cos az, cos el sin az, sin el)`."""
    az, el = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=-1)


def spherical_wave(frequencies: Array, antennas: Array, distance: ArrayLike, towards: Array) -> Array:
    """(..., F, N): `v_n = (r/r_n) exp(-2j pi f (r_n - r)/c)`, exact in the near and the far field.

    `antennas` is (N, 3) in metres. The point lies `distance` (...) metres along the unit vector `towards` (..., 3).
    """
    gain, path = spherical_paths(antennas, distance, towards)
    return gain[..., None, :] * np.exp(-2j * np.pi / SPEED_OF_LIGHT * frequencies[:, None] * path[..., None, :])


def spherical_paths(antennas: Array, distance: ArrayLike, towards: Array) -> tuple[Array, Array]:
    """`r/r_n` and `r_n - r`, each (..., N)."""
    r = np.asarray(distance, float)[..., None]
    excess = (antennas**2).sum(axis=1) - 2 * r * (towards @ antennas.T)
    r_n = np.sqrt(r**2 + excess)
    return r / r_n, excess / (r_n + r)  # the plain difference would cancel far from the array


def distance_to_box(points: Array, middle: tuple[float, ...], half_widths: tuple[float, ...]) -> Array:
    """(N,): how far each of `points` (N, 3) is from a box in range, azimuth and elevation."""
    (near, _, low), (far, _, high) = np.subtract(middle, half_widths), np.add(middle, half_widths)
    x, y, z = points.T
    turn = (np.degrees(np.arctan2(y, x)) - middle[1] + 180) % 360 - 180
    azimuth = middle[1] + np.clip(turn, -half_widths[1], half_widths[1])
    ahead = (points * direction(azimuth, 0)).sum(axis=1)
    # Along that meridian the nearest direction is the point's own elevation, or else one of the two ends.
    own = np.clip(np.degrees(np.arctan2(z, ahead)), low, high)
    towards = direction(azimuth, np.stack(np.broadcast_arrays(own, low, high)))
    reach = np.clip((towards * points).sum(axis=2), near, far)
    return np.linalg.norm(reach[..., None] * towards - points, axis=2).min(axis=0)
