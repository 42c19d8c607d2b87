"""Channels as fast linear operators, for the thousands of products in a search."""

import numpy as np

from gimopt.model.arrays import Array

MIN_COMPRESSED_ENTRIES = 2**16
MAX_COMPRESSED_SUBCARRIERS = 2048  # finding the basis takes M^3 steps
RANK_TOLERANCE = 1e-7  # of the largest singular value


class Propagation:
    """Multiplies beams by `channels` (links, M, N), and by their transpose.

    A wideband channel is smooth across subcarriers, so a large one has low rank. It is then stored as two
    thin factors, exact to `RANK_TOLERANCE`. Exact objectives never pass through here.
    """

    def __init__(self, channels: Array) -> None:
        self.links, self.subcarriers, antennas = channels.shape
        self._basis = _shared_basis(channels) if channels.size >= MIN_COMPRESSED_ENTRIES else None
        if self._basis is not None:
            channels = self._basis.conj() @ channels
        self._matrix = channels.reshape(-1, antennas)

    def forward(self, beams: Array) -> Array:
        """(beams, N) to responses (beams, links, M)."""
        responses = beams.dot(self._matrix.T)
        if self._basis is not None:
            responses = responses.reshape(-1, len(self._basis)).dot(self._basis)
        return responses.reshape(len(beams), self.links, self.subcarriers)

    def backward(self, responses: Array) -> Array:
        """(beams, links, M) to (beams, N): the plain transpose of `forward`, with no conjugation."""
        beams = len(responses)
        if self._basis is not None:
            responses = responses.reshape(-1, self.subcarriers).dot(self._basis.T)
        return responses.reshape(beams, len(self._matrix)).dot(self._matrix)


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
