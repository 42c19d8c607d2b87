"""The arithmetic of limited-memory BFGS on the angles of the complex circle."""

import math

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel

MEMORY = 20


class Curvature:
    """The last `MEMORY` steps, and the change of the gradient over each, in a ring."""

    def __init__(self, size: int) -> None:
        self._steps, self._changes, self._bends = np.empty((MEMORY, size)), np.empty((MEMORY, size)), np.empty(MEMORY)
        self._count = 0

    def next_direction(self, length: float, direction: Array, before: Array, gradient: Array) -> tuple[Array, float]:
        """Minus the inverse Hessian times the `gradient` after a step of `length * direction`; and its slope."""
        ring = self._steps, self._changes, self._bends
        direction, slope, self._count = two_loop.run(*ring, self._count, length, direction, before, gradient)
        return direction, slope


def _two_loop(
    steps: Array, changes: Array, bends: Array, count: int, length: float, last: Array, before: Array, gradient: Array
) -> tuple[Array, float, int]:
    """Take a step into the ring if it curved upward, and apply Nocedal's recursion. Returns the new count too."""
    memory, step, change = len(bends), length * last, gradient - before
    if step @ change > 1e-100:
        steps[count % memory], changes[count % memory], bends[count % memory] = step, change, step @ change
        count += 1
    rows = [n % memory for n in range(count - 1, max(count - memory, 0) - 1, -1)]
    direction, shares = -gradient, []
    for row in rows:
        shares.append(steps[row] @ direction / bends[row])
        direction -= shares[-1] * changes[row]
    direction *= bends[rows[0]] / (changes[rows[0]] @ changes[rows[0]]) if rows else -(step @ step) / (step @ before)
    for row, share in zip(rows[::-1], shares[::-1], strict=True):
        direction += (share - changes[row] @ direction / bends[row]) * steps[row]
    return direction, float(direction @ gradient), count


@kernel(_two_loop, "f2! f2! f1! i f f1 f1 f1")
def two_loop(
    steps: Array, changes: Array, bends: Array, count: int, length: float, last: Array, before: Array, gradient: Array
) -> tuple[Array, float, int]:
    (memory, size), bend, squared, descent = steps.shape, 0.0, 0.0, 0.0
    direction, shares = np.empty(size), np.empty(memory)
    for i in range(size):
        direction[i] = -gradient[i]
        bend += length * last[i] * (gradient[i] - before[i])
        squared += length * last[i] ** 2
        descent -= last[i] * before[i]
    if bend > 1e-100:
        row, bends[count % memory], count = count % memory, bend, count + 1
        for i in range(size):
            steps[row, i], changes[row, i] = length * last[i], gradient[i] - before[i]
    oldest = count - memory if count > memory else 0
    for n in range(count - 1, oldest - 1, -1):
        row, share = n % memory, 0.0
        for i in range(size):
            share += steps[row, i] * direction[i]
        shares[row] = share = share / bends[row]
        for i in range(size):
            direction[i] -= share * changes[row, i]
    if count:
        row, descent = (count - 1) % memory, 0.0
        squared = bends[row]
        for i in range(size):
            descent += changes[row, i] ** 2
    for i in range(size):
        direction[i] *= squared / descent
    for n in range(oldest, count):
        row, share = n % memory, 0.0
        for i in range(size):
            share += changes[row, i] * direction[i]
        share = shares[row] - share / bends[row]
        for i in range(size):
            direction[i] += share * steps[row, i]
    slope = 0.0
    for i in range(size):
        slope += direction[i] * gradient[i]
    return direction, slope, count


def _turned(point: Array, direction: Array, scales: Array, length: float) -> Array:
    return point * np.exp(1j * length * scales * direction)


@kernel(_turned, "c1 f1 f1 f")
def turned(point: Array, direction: Array, scales: Array, length: float) -> Array:
    moved = np.empty(len(point), np.complex128)
    for i in range(len(point)):
        angle = length * scales[i] * direction[i]
        moved[i] = point[i] * complex(math.cos(angle), math.sin(angle))
    return moved


def _along(euclidean: Array, point: Array, scales: Array, direction: Array) -> tuple[Array, float]:
    """The gradient in the scaled angles, and its product with `direction`."""
    gradient = (euclidean * point.conj()).imag * scales
    return gradient, gradient @ direction


@kernel(_along, "c1 c1 f1 f1")
def along(euclidean: Array, point: Array, scales: Array, direction: Array) -> tuple[Array, float]:
    gradient, slope = np.empty(len(point)), 0.0
    for i in range(len(point)):
        gradient[i] = (euclidean[i].imag * point[i].real - euclidean[i].real * point[i].imag) * scales[i]
        slope += gradient[i] * direction[i]
    return gradient, slope
