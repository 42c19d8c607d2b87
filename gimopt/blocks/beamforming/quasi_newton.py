"""A quasi-Newton optimiser for pymanopt's complex circle.

The manifold is flat: a tangent vector at z is `1j * z * t` for real angles t, geodesics turn each phase at
a steady rate, and parallel transport leaves t alone. So Riemannian BFGS is plain BFGS on the angles.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer
from scipy.linalg.blas import dtrsv

from gimopt.model.arrays import Array

MEMORY = 20
ARMIJO, CURVATURE = 1e-4, 0.9
MAX_TRIALS = 25
FIRST_TURN = 0.1  # radians, for the phase with the steepest slope
PATIENCE = 10


class Curvature:
    """The inverse Hessian from the last `MEMORY` steps, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, size: int) -> None:
        self._steps, self._changes = np.empty((MEMORY, size)), np.empty((MEMORY, size))
        self._bends = np.zeros((MEMORY, MEMORY), order="F")  # step i . change j, for i <= j
        self._count, self._scale = 0, 1.0

    def apply(self, gradient: Array) -> Array:
        """The estimate times `gradient`."""
        count = self._count
        steps, changes, bends = self._steps[:count], self._changes[:count], self._bends[:count, :count]
        first = dtrsv(bends, steps.dot(gradient))
        rest = self._scale * (gradient - first.dot(changes))
        return rest + dtrsv(bends, bends.diagonal() * first - changes.dot(rest), trans=1).dot(steps)

    def learn(self, step: Array, change: Array, bend: float) -> None:
        """Take in a `step`, the `change` of the gradient over it, and their product."""
        if self._count == MEMORY:
            # Forgetting a quarter at once spares a shift of all the rows at every step.
            lost = MEMORY // 4
            self._count -= lost
            self._steps[:-lost], self._changes[:-lost] = self._steps[lost:], self._changes[lost:]
            self._bends[:-lost, :-lost] = self._bends[lost:, lost:]
        row = self._count
        self._steps[row], self._changes[row] = step, change
        self._bends[: row + 1, row] = self._steps[: row + 1].dot(change)
        self._count, self._scale = row + 1, bend / change.dot(change)


class QuasiNewton(Optimizer):
    """Limited-memory BFGS with a weak Wolfe line search. It stops once `PATIENCE` steps gain less than `min_gain`."""

    def __init__(self, min_gain: float = 0.0, expired: Callable[[], bool] = lambda: False, **options: Any):
        super().__init__(**options)
        self._min_gain, self._expired = min_gain, expired

    def run(self, problem: Any, *, initial_point: Array) -> Any:
        """Minimise a `pymanopt.Problem` on a `ComplexCircle`."""
        cost_at, gradient_at = problem.cost, problem.euclidean_gradient

        def evaluate(point: Array) -> tuple[float, Array]:
            return cost_at(point), (gradient_at(point) * point.conj()).imag

        started, point = time.time(), initial_point
        cost, gradient = evaluate(point)
        costs = [cost]
        curvature: Curvature | None = None
        while len(costs) <= self._max_iterations and not self._expired():
            if curvature:
                direction = -curvature.apply(gradient)
            else:
                direction = gradient * (-FIRST_TURN / max(np.abs(gradient).max(), 1e-200))
            found = _line_search(evaluate, point, cost, gradient, direction)
            if found is None:
                break
            step, point, cost, new_gradient = found
            change, gradient = new_gradient - gradient, new_gradient
            if (bend := step.dot(change)) > 1e-100:
                curvature = curvature or Curvature(len(point))
                curvature.learn(step, change, bend)
            costs.append(cost)
            if len(costs) > PATIENCE and costs[-PATIENCE - 1] - cost < self._min_gain:
                break
        return self._return_result(
            start_time=started, point=point, cost=cost, iterations=len(costs) - 1, stopping_criterion=""
        )


def _line_search(
    evaluate: Callable[[Array], tuple[float, Array]], point: Array, cost: float, gradient: Array, direction: Array
) -> tuple[Array, Array, float, Array] | None:
    """The step in angles, and the point, cost and gradient after it; None if no step descends."""
    slope = gradient.dot(direction)
    if not slope < -1e-15:
        return None
    short, long, length, found = 0.0, math.inf, 1.0, None
    for _ in range(MAX_TRIALS):
        step = direction if length == 1 else length * direction
        trial = point * np.exp(1j * step)
        trial_cost, trial_gradient = evaluate(trial)
        if not trial_cost <= cost + ARMIJO * length * slope:
            long = length
        else:
            found, short = (step, trial, trial_cost, trial_gradient), length
            if trial_gradient.dot(direction) >= CURVATURE * slope:
                break
        if long == math.inf:
            length *= 4
        elif short:
            length = (short + long) / 2
        else:  # the minimum of the parabola through what is known, kept clear of zero
            length *= max(0.1, -slope * length / (2 * (trial_cost - cost - slope * length)))
    return found
