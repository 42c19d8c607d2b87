"""From beams to their responses, through channels (rows, M, N).

Antenna n of beam k has the weight `beams[n, k] * factor[k, d(n), m]` on subcarrier m, where the D subarrays are
equal runs of antennas. Without a `factor`, the weights are the beams themselves.
"""

import math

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
    """`respond` for phasors, which are beams times `sqrt(N)`, and its gradient: the two products of a search.

    They are real matrix products, which BLAS runs twice as fast as complex ones with so few beams. A wideband
    channel is smooth across subcarriers, so a large one has low rank; without a factor it is then kept as two
    thin matrices, exact to `RANK_TOLERANCE`. Reported values never pass through here.
    """

    def __init__(self, channels: Array, subarrays: int | None = None) -> None:
        """`subarrays` is D, or None if there will be no factor."""
        self.rows, _, antennas = channels.shape
        compress = subarrays is None and channels.size >= MIN_COMPRESSED_ENTRIES
        self._basis = _shared_basis(channels) if compress else None
        if self._basis is not None:
            channels, self._projection = self._basis.conj() @ channels, np.ascontiguousarray(self._basis.conj().T)
        self._subarrays, self._columns = subarrays or 1, channels.shape[1]
        table = np.divide(channels.reshape(-1, antennas).T, math.sqrt(antennas), order="C").view(float)
        self._table = table.reshape(self._subarrays, antennas // self._subarrays, table.shape[1])

    def forward(self, phasors: Array, factor: Array = NO_FACTOR) -> tuple[Array, Array]:
        """The responses (K, rows, M) of `phasors` (N, K) in C order, and the partial sums that `backward` needs."""
        beams = phasors.shape[1]
        products = phasors.view(float).reshape(*self._table.shape[:2], 2 * beams).mT @ self._table
        partial = products.view(complex).reshape(self._subarrays, beams, 2, self.rows, self._columns)
        responses = superpose.run(partial, factor)
        if self._basis is not None:
            responses = (responses.reshape(-1, self._columns) @ self._basis).reshape(beams, self.rows, -1)
        return responses, partial

    def backward(self, gradient: Array, partial: Array, factor: Array = NO_FACTOR) -> tuple[Array, Array]:
        """A function's gradients in the phasors, (N, K) flattened, and in the factor, from that in the responses."""
        beams = len(gradient)
        if self._basis is not None:
            gradient = (gradient.reshape(beams * self.rows, -1) @ self._projection).reshape(beams, self.rows, -1)
        by_partial, by_factor = distribute.run(gradient, partial, factor)
        products = self._table @ by_partial.view(float).reshape(self._subarrays, 2 * beams, self._table.shape[2]).mT
        return products.ravel().view(complex), by_factor


def _superpose(partial: Array, factor: Array) -> Array:
    """`partial` (D, K, 2, rows, M) holds each subarray's response to a beam's real and imaginary part."""
    responses = partial[:, :, 0] + 1j * partial[:, :, 1]
    return np.einsum("dkrm,kdm->krm", responses, factor, order="C") if factor.size else responses[0]


@kernel(_superpose, "c5 c3")
def superpose(partial: Array, factor: Array) -> Array:
    subarrays, beams, _, rows, size = partial.shape
    responses = np.zeros((beams, rows, size), np.complex128)
    for k in range(beams):
        for r in range(rows):
            for d in range(subarrays):
                for m in range(size):
                    a, b = partial[d, k, 0, r, m], partial[d, k, 1, r, m]
                    response = complex(a.real - b.imag, a.imag + b.real)
                    responses[k, r, m] += response * factor[k, d, m] if len(factor) else response
    return responses


def _distribute(gradient: Array, partial: Array, factor: Array) -> tuple[Array, Array]:
    """The gradients in both arguments of `superpose`."""
    shares, by_factor = gradient[None], factor
    if factor.size:
        shares = gradient * factor.conj().transpose(1, 0, 2)[:, :, None]
        by_factor = np.einsum("krm,dkrm->kdm", gradient, (partial[:, :, 0] + 1j * partial[:, :, 1]).conj())
    return np.ascontiguousarray(np.stack([shares, -1j * shares], axis=2)), by_factor


@kernel(_distribute, "c3 c5 c3")
def distribute(gradient: Array, partial: Array, factor: Array) -> tuple[Array, Array]:
    subarrays, beams, _, rows, size = partial.shape
    by_partial, by_factor = np.empty(partial.shape, np.complex128), np.zeros(factor.shape, np.complex128)
    for d in range(subarrays):
        for k in range(beams):
            for r in range(rows):
                for m in range(size):
                    share = gradient[k, r, m] * factor[k, d, m].conjugate() if len(factor) else gradient[k, r, m]
                    by_partial[d, k, 0, r, m], by_partial[d, k, 1, r, m] = share, complex(share.imag, -share.real)
                for m in range(size if len(factor) else 0):
                    a, b = partial[d, k, 0, r, m], partial[d, k, 1, r, m]
                    by_factor[k, d, m] += gradient[k, r, m] * complex(a.real - b.imag, -a.imag - b.real)
    return by_partial, by_factor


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
