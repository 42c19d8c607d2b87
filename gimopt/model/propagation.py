"""From beams to their responses, through channels (rows, M, N).

Antenna n of beam k has the weight `beams[n, k] * factor[k, d(n), m]` on subcarrier m, where the D subarrays are
equal runs of antennas. Without a `factor`, the weights are the beams themselves.
"""

import math

import numpy as np

from gimopt.model.arrays import Array

MIN_COMPRESSED_ENTRIES = 2**12
MAX_COMPRESSED_SUBCARRIERS = 2048  # finding the basis takes M^3 steps
RANK_TOLERANCE = 1e-7  # of the largest singular value


def respond(channels: Array, beams: Array, factor: Array | None = None) -> Array:
    """(K, rows, M): the exact responses of `beams` (N, K)."""
    rows, subcarriers, antennas = channels.shape
    flat, shape = channels.reshape(-1, antennas), (beams.shape[1], rows, subcarriers)
    if factor is None:
        return (beams.T @ flat.T).reshape(shape)
    responses, width = np.zeros(shape, complex), antennas // factor.shape[1]
    for d, first in enumerate(range(0, antennas, width)):
        run = slice(first, first + width)
        responses += (beams[run].T @ flat[:, run].T).reshape(shape) * factor[:, d, None]
    return responses


class Propagation:
    """Channels in the form that makes products with them fastest: a real `table` (D, 2 N/D, rows columns).

    With so few beams, BLAS runs real products twice as fast as complex ones, so each subarray's imaginary parts stand
    below its real ones. A wideband channel is smooth across subcarriers, and so has low rank; without a factor its
    columns are coordinates in a real `basis`, exact to `RANK_TOLERANCE`. Reported values never pass through here.
    """

    def __init__(self, channels: Array, subarrays: int | None = None) -> None:
        """`subarrays` is D, or None if there will be no factor."""
        self.rows, self.subcarriers, antennas = channels.shape
        compress = subarrays is None and channels.size >= MIN_COMPRESSED_ENTRIES
        self.basis = _shared_basis(channels) if compress else None
        if self.basis is not None:
            channels = self.basis @ channels
        self.columns, subarrays = channels.shape[1], subarrays or 1
        by_antenna = channels.reshape(-1, antennas).T.reshape(subarrays, antennas // subarrays, channels[..., 0].size)
        self.table = _room((subarrays, 2 * antennas // subarrays, by_antenna.shape[2]))
        np.concatenate([by_antenna.real, by_antenna.imag], axis=1, out=self.table)
        self.table /= math.sqrt(antennas)


def _room(shape: tuple[int, int, int]) -> Array:
    """Matrices that begin at a cache line and are contiguous along their longer axis, as BLAS likes small ones."""
    if shape[1] > shape[2]:
        return _room((shape[0], shape[2], shape[1])).mT
    line = 64 // 8
    spare = np.empty(math.prod(shape) + line)
    first = -spare.ctypes.data // 8 % line
    return spare[first : first + math.prod(shape)].reshape(shape)


def _shared_basis(channels: Array) -> Array | None:
    """Real orthonormal rows (rank, M) that span every link's frequency responses; None if that saves little."""
    _, subcarriers, antennas = channels.shape
    if subcarriers > min(8 * antennas * len(channels), MAX_COMPRESSED_SUBCARRIERS):
        return None
    gram = np.zeros((subcarriers, subcarriers))
    for channel in channels:
        parts = np.concatenate([channel.real, channel.imag], axis=1)
        gram += parts @ parts.T / np.vdot(parts, parts)
    energies, vectors = np.linalg.eigh(gram)
    keep = energies > RANK_TOLERANCE**2 * energies[-1]
    if keep.sum() * (subcarriers + 2 * antennas) > 0.8 * subcarriers * 2 * antennas:
        return None
    basis = _room((1, keep.sum(), subcarriers))[0]
    basis[:] = vectors[:, keep].T
    return basis
