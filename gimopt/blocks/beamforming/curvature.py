"""The arithmetic of limited-memory BFGS on the angles of the complex circle."""

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.kernel import exponential, kernel

MEMORY = 10


class Curvature:
    """The last `MEMORY` steps, and the change of the gradient over each, in a ring."""

    def __init__(self, size: int) -> None:
        self._steps, self._changes, self._bends = np.empty((MEMORY, size)), np.empty((MEMORY, size)), np.empty(MEMORY)
        self._count = 0

    def redirect(self, length: float, direction: Array, before: Array, gradient: Array) -> float:
        """After a step of `length * direction`, make that minus the inverse Hessian times the `gradient`; its slope."""
        slope, self._count = two_loop.run(
            self._steps, self._changes, self._bends, self._count, length, direction, before, gradient
        )
        return slope


def _two_loop(
    steps: Array, changes: Array, bends: Array, count: int, length: float, last: Array, before: Array, gradient: Array
) -> tuple[float, int]:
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
    last[:] = direction
    return float(direction @ gradient), count


@kernel(_two_loop, "f2! f2! f1! i f f1! f1 f1")
def two_loop(
    steps: Array, changes: Array, bends: Array, count: int, length: float, last: Array, before: Array, gradient: Array
) -> tuple[float, int]:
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
        last[i] = direction[i]
        slope += direction[i] * gradient[i]
    return slope, count


def _turned(point: Array, direction: Array, scales: Array, length: float) -> Array:
    return point * np.exp(1j * length * scales * direction)


@kernel(_turned, "c1 f1 f1 f c1>")
def turned(point: Array, direction: Array, scales: Array, length: float, moved: Array) -> None:
    for i in range(len(point)):
        angle = length * scales[i] * direction[i]
        moved[i] = point[i] * exponential(complex(0.0, angle - 2 * np.pi * np.rint(angle / (2 * np.pi))))


def _along(euclidean: Array, point: Array, scales: Array, direction: Array, gradient: Array) -> float:
    """Fill in the `gradient` in the scaled angles, and return its product with `direction`."""
    gradient[:] = (euclidean * point.conj()).imag * scales
    return float(gradient @ direction)


@kernel(_along, "c1 c1 f1 f1 f1!")
def along(euclidean: Array, point: Array, scales: Array, direction: Array, gradient: Array) -> float:
    slope = 0.0
    for i in range(len(point)):
        gradient[i] = (euclidean[i].imag * point[i].real - euclidean[i].real * point[i].imag) * scales[i]
        slope += gradient[i] * direction[i]
    return slope
