"""The beams' responses and the gradient back, as a fixed list of steps that write into the same arrays each time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gimopt.model.arrays import Array, from_planes, planes
from gimopt.model.kernel import kernel
from gimopt.model.places import Places
from gimopt.model.propagation import Propagation


class Products:
    """`respond` at some `places` for the `phasors` (N, K), which are beams times `sqrt(N)`, and its transpose.

    `forward` goes from `phasors` and `factor` to `responses`, which are planes (K, 2, places, M). `backward` goes from
    a function's gradient `by_responses` to `by_phasors` and `by_factor`. The first two arrays are the caller's.
    """

    def __init__(
        self, propagation: Propagation, places: Places, phasors: Array, by_phasors: Array, factor: Array | None
    ) -> None:
        self._forward: list[Callable[[], object]] = []
        self._backward: list[Callable[[], object]] = []
        table, basis, beams, nodes = propagation.table, propagation.basis, phasors.shape[1], propagation.rows
        # Each array of the chain has its gradient beside it, along the first axis.
        weights = np.empty((2, len(table), 2 * beams, table.shape[1]))
        self._add(as_real.bind(phasors, weights[0]), from_real.bind(weights[1], by_phasors))
        self.factor, self.by_factor = np.empty((2, beams, len(table), propagation.subcarriers), complex)
        if factor is None:
            fields = self._times(weights[:, 0], table[0])
            if basis is not None:
                fields = self._times(fields.reshape(2, -1, len(basis)), basis)
        else:
            self.factor[:] = factor
            parts = self._times(weights, table).reshape(2, len(table), beams, 2, nodes, propagation.subcarriers)
            fields = np.empty((2, *parts.shape[2:]))
            self._add(
                superpose.bind(parts[0], self.factor, fields[0]),
                distribute.bind(fields[1], parts[0], self.factor, parts[1], self.by_factor),
            )
        fields = fields.reshape(2, beams, 2, nodes, propagation.subcarriers)
        self.responses, self.by_responses = self._interpolated(fields, places.blocks(nodes))

    def forward(self) -> None:
        """Fill `responses`."""
        for step in self._forward:
            step()

    def backward(self) -> None:
        """Fill `by_phasors` and, if there is a factor, `by_factor`."""
        for step in self._backward:
            step()

    def _add(self, forward: Callable[[], object], backward: Callable[[], object]) -> None:
        self._forward.append(forward)
        self._backward.insert(0, backward)

    def _times(self, given: Array, matrix: Array) -> Array:
        found = np.empty((*given.shape[:-1], matrix.shape[-1]))
        multiply = np.matmul if matrix.ndim > 2 else np.ndarray.dot  # which has less overhead
        self._add(partial(multiply, given[0], matrix, found[0]), partial(multiply, found[1], matrix.mT, given[1]))
        return found

    def _interpolated(self, fields: Array, blocks: list[tuple[slice, Array, slice]]) -> Array:
        if not blocks:
            return fields
        found = np.empty((*fields.shape[:3], blocks[-1][0].stop, fields.shape[4]))
        for places, matrix, nodes in blocks:
            self._add(
                partial(np.matmul, matrix, fields[0, :, :, nodes], found[0, :, :, places]),
                partial(np.matmul, matrix.T, found[1, :, :, places], fields[1, :, :, nodes]),
            )
        return found


def _as_real(phasors: Array, weights: Array) -> None:
    """Write each subarray's part w of each beam as the rows `[Re w, -Im w]` and `[Im w, Re w]` of `weights`."""
    runs = phasors.reshape(len(weights), weights.shape[2] // 2, phasors.shape[1]).mT
    weights[:, 0::2] = np.concatenate([runs.real, -runs.imag], axis=2)
    weights[:, 1::2] = np.concatenate([runs.imag, runs.real], axis=2)


@kernel(_as_real, "c2 f3!")
def as_real(phasors: Array, weights: Array) -> None:
    width = weights.shape[2] // 2
    for d in range(len(weights)):
        for k in range(phasors.shape[1]):
            for n in range(width):
                w = phasors[d * width + n, k]
                weights[d, 2 * k, n], weights[d, 2 * k, width + n] = w.real, -w.imag
                weights[d, 2 * k + 1, n], weights[d, 2 * k + 1, width + n] = w.imag, w.real


def _from_real(by_weights: Array) -> Array:
    """The transpose of `as_real`."""
    left, right = np.split(by_weights[:, 0::2] + 1j * by_weights[:, 1::2], 2, axis=2)
    return np.concatenate((left - 1j * right).mT)


@kernel(_from_real, "f3 c2>")
def from_real(by_weights: Array, by_phasors: Array) -> None:
    width = by_weights.shape[2] // 2
    for d in range(len(by_weights)):
        for k in range(by_phasors.shape[1]):
            for n in range(width):
                by_phasors[d * width + n, k] = complex(
                    by_weights[d, 2 * k, n] + by_weights[d, 2 * k + 1, width + n],
                    by_weights[d, 2 * k + 1, n] - by_weights[d, 2 * k, width + n],
                )


def _superpose(parts: Array, factor: Array) -> Array:
    """The sum of the subarrays' responses, planes (D, K, 2, rows, M), each times its factor."""
    return planes(np.einsum("dkrm,kdm->krm", from_planes(parts), factor))


@kernel(_superpose, "f5 c3 f4>")
def superpose(parts: Array, factor: Array, fields: Array) -> None:
    subarrays, beams, _, rows, size = parts.shape
    for k in range(beams):
        for r in range(rows):
            for m in range(size):
                fields[k, 0, r, m] = fields[k, 1, r, m] = 0.0
            for d in range(subarrays):
                for m in range(size):
                    a, b, f = parts[d, k, 0, r, m], parts[d, k, 1, r, m], factor[k, d, m]
                    fields[k, 0, r, m] += a * f.real - b * f.imag
                    fields[k, 1, r, m] += a * f.imag + b * f.real


def _distribute(by_fields: Array, parts: Array, factor: Array) -> tuple[Array, Array]:
    """The gradients in both arguments of `superpose`."""
    gradient = from_planes(by_fields)
    by_parts = np.einsum("krm,kdm->dkrm", gradient, factor.conj())
    return planes(by_parts), np.einsum("krm,dkrm->kdm", gradient, from_planes(parts).conj())


@kernel(_distribute, "f4 f5 c3 f5> c3>")
def distribute(by_fields: Array, parts: Array, factor: Array, by_parts: Array, by_factor: Array) -> None:
    subarrays, beams, _, rows, size = parts.shape
    for d in range(subarrays):
        for k in range(beams):
            for m in range(size):
                by_factor[k, d, m] = 0j
            for r in range(rows):
                for m in range(size):
                    x, y, f = by_fields[k, 0, r, m], by_fields[k, 1, r, m], factor[k, d, m]
                    by_parts[d, k, 0, r, m], by_parts[d, k, 1, r, m] = x * f.real + y * f.imag, y * f.real - x * f.imag
                for m in range(size):
                    x, y, a, b = (
                        by_fields[k, 0, r, m],
                        by_fields[k, 1, r, m],
                        parts[d, k, 0, r, m],
                        parts[d, k, 1, r, m],
                    )
                    by_factor[k, d, m] += complex(x * a + y * b, y * a - x * b)
