"""From beams to their responses, through channels (rows, M, N).

Antenna n of beam k has the weight `beams[n, k] * factor[k, d(n), m]` on subcarrier m, where the D subarrays are
equal runs of antennas. Without a `factor`, the weights are the beams themselves.
"""

import math
from typing import Any

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel

MIN_COMPRESSED_ENTRIES = 2**16
MAX_COMPRESSED_SUBCARRIERS = 2048  # finding the basis takes M^3 steps
RANK_TOLERANCE = 1e-7  # of the largest singular value
NO_FACTOR = np.empty((0, 0, 0), complex)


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
    """Channels in the form that makes products with them fastest: a real `table` (D, N/D, 2 rows columns).

    With so few beams, BLAS runs real products twice as fast as complex ones. A wideband channel is smooth across
    subcarriers, so a large one has low rank; without a factor its columns are then coordinates in a `basis`, exact to
    `RANK_TOLERANCE`. Reported values never pass through here.
    """

    def __init__(self, channels: Array, subarrays: int | None = None) -> None:
        """`subarrays` is D, or None if there will be no factor."""
        self.rows, self.subcarriers, antennas = channels.shape
        compress = subarrays is None and channels.size >= MIN_COMPRESSED_ENTRIES
        self.basis = _shared_basis(channels) if compress else None
        if self.basis is not None:
            channels, self.projection = self.basis.conj() @ channels, np.ascontiguousarray(self.basis.conj().T)
        self.columns, subarrays = channels.shape[1], subarrays or 1
        table = np.divide(channels.reshape(-1, antennas).T, math.sqrt(antennas), order="C").view(float)
        self.table = table.reshape(subarrays, antennas // subarrays, table.shape[1])


class Products:
    """`respond` for the `phasors` (N, K), which are beams times `sqrt(N)`, and its gradient `by_phasors`.

    Both are C-ordered arrays of the caller's. Every result is written to the same place as the last one.
    """

    def __init__(self, propagation: Propagation, phasors: Array, by_phasors: Array) -> None:
        self._propagation, (subarrays, width, _), beams = propagation, propagation.table.shape, phasors.shape[1]
        shape = beams, propagation.rows, propagation.columns
        self._partial, self._by_partial = np.empty((2, subarrays, beams, 2, *shape[1:]), complex)
        self._sums = np.empty(shape, complex)
        self.by_factor = np.empty((beams, subarrays, propagation.columns), complex)
        flat = subarrays, 2 * beams, propagation.table.shape[2]
        forward = (
            phasors.view(float).reshape(subarrays, width, 2 * beams).mT,
            propagation.table,
            self._partial.view(float).reshape(flat),
        )
        backward = (
            propagation.table,
            self._by_partial.view(float).reshape(flat).mT,
            by_phasors.view(float).reshape(subarrays, width, 2 * beams),
        )
        # For one subarray the plain product has less overhead than the stacked one.
        self._multiply: Any = np.matmul if subarrays > 1 else np.ndarray.dot
        self._forward, self._backward = (
            [part if subarrays > 1 else part[0] for part in parts] for parts in (forward, backward)
        )

    def forward(self, factor: Array = NO_FACTOR) -> Array:
        """(K, rows, M): the responses."""
        self._multiply(*self._forward)
        superpose.run(self._partial, factor, self._sums)
        basis = self._propagation.basis
        return (
            self._sums
            if basis is None
            else self._sums.reshape(-1, len(basis)).dot(basis).reshape(*self._sums.shape[:2], -1)
        )

    def backward(self, gradient: Array, factor: Array = NO_FACTOR) -> None:
        """From a function's `gradient` in the last responses, set `by_phasors` and, given a factor, `by_factor`."""
        if self._propagation.basis is not None:
            gradient = (
                gradient.reshape(-1, gradient.shape[2]).dot(self._propagation.projection).reshape(self._sums.shape)
            )
        distribute.run(gradient, self._partial, factor, self._by_partial, self.by_factor)
        self._multiply(*self._backward)


def _superpose(partial: Array, factor: Array) -> Array:
    """`partial` (D, K, 2, rows, M) holds each subarray's response to a beam's real and imaginary part."""
    responses = partial[:, :, 0] + 1j * partial[:, :, 1]
    return np.einsum("dkrm,kdm->krm", responses, factor) if factor.size else responses[0]


@kernel(_superpose, "c5 c3 c3>")
def superpose(partial: Array, factor: Array, responses: Array) -> None:
    subarrays, beams, _, rows, size = partial.shape
    for k in range(beams):
        for r in range(rows):
            for m in range(size):
                a, b = partial[0, k, 0, r, m], partial[0, k, 1, r, m]
                responses[k, r, m] = 0j if len(factor) else complex(a.real - b.imag, a.imag + b.real)
            for d in range(subarrays if len(factor) else 0):
                for m in range(size):
                    a, b = partial[d, k, 0, r, m], partial[d, k, 1, r, m]
                    responses[k, r, m] += complex(a.real - b.imag, a.imag + b.real) * factor[k, d, m]


def _distribute(gradient: Array, partial: Array, factor: Array) -> tuple[Array, Array]:
    """The gradients in both arguments of `superpose`."""
    shares, by_factor = gradient[None], np.zeros(1)
    if factor.size:
        shares = gradient * factor.conj().transpose(1, 0, 2)[:, :, None]
        by_factor = np.einsum("krm,dkrm->kdm", gradient, (partial[:, :, 0] + 1j * partial[:, :, 1]).conj())
    return np.stack([shares, -1j * shares], axis=2), by_factor


@kernel(_distribute, "c3 c5 c3 c5> c3>")
def distribute(gradient: Array, partial: Array, factor: Array, by_partial: Array, by_factor: Array) -> None:
    subarrays, beams, _, rows, size = partial.shape
    for d in range(subarrays):
        for k in range(beams):
            for m in range(size):
                by_factor[k, d, m] = 0j
            for r in range(rows):
                for m in range(size):
                    share = gradient[k, r, m] * factor[k, d, m].conjugate() if len(factor) else gradient[k, r, m]
                    by_partial[d, k, 0, r, m], by_partial[d, k, 1, r, m] = share, complex(share.imag, -share.real)
                for m in range(size if len(factor) else 0):
                    a, b = partial[d, k, 0, r, m], partial[d, k, 1, r, m]
                    by_factor[k, d, m] += gradient[k, r, m] * complex(a.real - b.imag, -a.imag - b.real)


def _shared_basis(channels: Array) -> Array | None:
    """Orthonormal rows (rank, M) that span every link's frequency responses; None if that saves little."""
    _, subcarriers, antennas = channels.shape
    if subcarriers > min(4 * antennas * len(channels), MAX_COMPRESSED_SUBCARRIERS):
        return None
    gram = np.zeros((subcarriers, subcarriers), complex)
    for channel in channels:
        gram += channel @ channel.conj().T / np.vdot(channel, channel).real
    energies, vectors = np.linalg.eigh(gram)
    keep = energies > RANK_TOLERANCE**2 * energies[-1]
    if keep.sum() * (subcarriers + antennas) > 0.7 * subcarriers * antennas:
        return None
    return np.ascontiguousarray(vectors[:, keep].T)
