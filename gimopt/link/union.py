"""The union bound on the BER, with interference taken as Gaussian, without listing hypotheses.

Craig's formula writes `Q(sqrt(d/2))` as a mean of `exp(-d / (4 sin^2 t))` over t. At each t the sum over
all pairs of symbol vectors factors by subcarrier, so only pairs of patterns need listing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gimopt.link.waveform import Waveform
from gimopt.model.arrays import Array, power
from gimopt.model.constellation import Constellation

MAX_PAIRED_PATTERNS = 256

_nodes, _weights = np.polynomial.legendre.leggauss(24)
RATES, WEIGHTS = 1 / (4 * np.sin((_nodes + 1) * np.pi / 4) ** 2), _weights / 4


class Spectrum(NamedTuple):
    """Symbols, or ordered pairs of them, gathered by squared distance (D,)."""

    distances: Array
    counts: Array
    flips: Array  # (D,): the bits in which the pairs differ, in total
    signs: Array  # (D, bits): the first symbol's bits as +-1, in total

    def tilted(self, exponents: Array) -> tuple[Array, Array, Array]:
        """Under weights `exp(-exponent * distance)`: the log of their sum, the mean flips and the mean signs."""
        weights = np.exp(-np.minimum(exponents[..., None] * (self.distances - self.distances[0]), 700))
        total = weights @ self.counts
        return (
            np.log(total) - exponents * self.distances[0],
            weights @ self.flips / total,
            weights @ self.signs / total[..., None],
        )


@cache
def spectra(constellation: Constellation) -> tuple[Spectrum, Spectrum]:
    """The spectra of a symbol against another, and of a symbol against silence."""
    points, labels = constellation.points, np.arange(len(constellation.points))
    signs = 1 - 2 * (labels[:, None] >> np.arange(constellation.bits) & 1)

    def gather(distances: Array, flips: Array) -> Spectrum:
        values, bins = np.unique(distances.round(10).ravel(), return_inverse=True)
        weights: list[Array] = [np.ones(1), flips, *signs.T[:, :, None]]
        totals = [np.bincount(bins, np.broadcast_to(weight, distances.shape).ravel()) for weight in weights]
        return Spectrum(values, totals[0], totals[1], np.column_stack(totals[2:]))

    return gather(power(points[:, None] - points), np.bitwise_count(labels[:, None] ^ labels)), gather(
        power(points)[:, None], np.zeros(1)
    )


def log_confusion(table: Array, snr: Array, constellation: Constellation) -> Array:
    """(Q, Q, K, nodes): the log of the summed weight of mistaking one pattern's words for another's.

    `table` is (Q, G) and `snr` (G, K). The sum is over the words read, and the mean over the words sent.
    """
    exponents, log_size = snr[..., None] * RATES, np.log(len(constellation.points))
    both, one = (spectrum.tilted(exponents)[0] for spectrum in spectra(constellation))
    on = table.astype(float)
    shared = on[:, None] * on
    return np.tensordot(shared, both - log_size, 1) + np.tensordot(on[:, None] + on - 2 * shared, one - log_size / 2, 1)


def union_bound(waveform: Waveform, noise: float) -> float | None:
    """The bound on the mean BER of all users under ML detection; None above `MAX_PAIRED_PATTERNS`."""
    gim = waveform.problem.gim
    if gim.patterns > MAX_PAIRED_PATTERNS:
        return None
    rows, total = np.arange(gim.patterns), 0.0
    index_flips = np.bitwise_count(rows[:, None] ^ rows)[..., None, None]
    snrs = waveform.snr(noise)
    for table, snr in zip(waveform.design.patterns, snrs, strict=True):
        for user in np.split(snr, snr.shape[1] if gim.patterns > 16 else 1, axis=1):  # bounds the memory
            flips = index_flips + _symbol_flips(table, user, gim.constellation)
            total += (np.exp(log_confusion(table, user, gim.constellation)) * flips).sum(axis=(0, 1, 2)) @ WEIGHTS
    return float(total / (len(snrs) * snrs.shape[2] * gim.patterns * gim.bits_per_group))


def _symbol_flips(table: Array, snr: Array, constellation: Constellation) -> Array:
    """(Q, Q, K, nodes): the mean number of wrong symbol bits, under the same weights."""
    paired, alone = (spectrum.tilted(snr[..., None] * RATES) for spectrum in spectra(constellation))
    signs = np.stack([alone[2], paired[2]])  # by whether the other pattern uses the position too
    total = np.zeros((len(table), len(table), snr.shape[1], len(RATES)))
    for position in np.nonzero(table)[1].reshape(len(table), -1).T:  # of the n-th symbol, in each pattern
        sent, read = position[:, None], position[None, :]
        shared = table[:, position].T  # [q, r]: pattern r uses the position of pattern q's symbol
        # Symbols on different subcarriers are independent, so each bit agrees as its two mean signs say.
        apart = (constellation.bits - np.einsum("qrknb,qrknb->qrkn", signs[shared, sent], signs[shared.T, read])) / 2
        total += np.where((sent == read)[..., None, None], paired[1][sent], apart)
    return total
