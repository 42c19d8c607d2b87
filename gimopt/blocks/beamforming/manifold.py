"""The default beamforming block: Riemannian optimisation on the complex circle, with pymanopt."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from gimopt.blocks.beamforming.coordinates import Coordinates
from gimopt.blocks.block import Block, Context
from gimopt.errors import require, require_count, require_number
from gimopt.model.arrays import Array
from gimopt.problem.design import BEAMS, DELAYS, Design
from gimopt.problem.problem import Problem

OptimizerName = Literal["lbfgs", "conjugate_gradient", "steepest_descent", "trust_regions"]
OPTIMIZERS = get_args(OptimizerName)
Objective = Callable[[Array, float], tuple[float, Array]]  # as `Coordinates.gradient`


@dataclass(frozen=True)
class Manifold(Block):
    """Raise the smoothed objective over W, R and any delays together, on the complex-circle manifold.

    An update takes at most `iterations` steps. `lbfgs` also stops once ten steps gain less than `tolerance / mu`.
    """

    name: ClassVar[str] = "manifold"
    variables: ClassVar[tuple[str, ...]] = (*BEAMS, *DELAYS)
    lazy_imports: ClassVar[tuple[str, ...]] = ("gimopt.blocks.beamforming.quasi_newton",)

    optimizer: OptimizerName = "lbfgs"
    gradient: Literal["manual", "autograd"] = "manual"
    iterations: int = 120
    tolerance: float = 0.002

    def __post_init__(self) -> None:
        require(self.optimizer in OPTIMIZERS, f"optimizer is one of {', '.join(OPTIMIZERS)}", "optimizer")
        require(self.gradient in ("manual", "autograd"), "gradient is manual or autograd", "gradient")
        require_count(self.iterations, "iterations")
        require_number(self.tolerance, "tolerance", low=0)

    @property
    def effort(self) -> float:
        slower = {"lbfgs": 1, "trust_regions": 30}.get(self.optimizer, 3)
        return slower * (7.0 if self.gradient == "autograd" else 1.0)

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        import pymanopt

        coordinates = Coordinates(problem.smoothed_near(design, context.mu), context.held)
        start, scales = coordinates.start, coordinates.scales
        manifold = pymanopt.manifolds.ComplexCircle(len(start))
        cost, as_function = _Cost(self._differentiate(coordinates), context.mu), pymanopt.function.numpy(manifold)
        task = pymanopt.Problem(
            manifold,
            as_function(cost.value),
            euclidean_gradient=as_function(cost.gradient),
            euclidean_hessian=as_function(cost.curvature) if self.optimizer == "trust_regions" else None,
            preconditioner=lambda point, tangent: scales**2 * tangent,
        )
        with np.errstate(divide="ignore", invalid="ignore"):  # pymanopt divides 0 by 0 at an optimum
            point = self._optimizer(scales, context).run(task, initial_point=start).point
        return coordinates.design(point) if np.isfinite(point).all() else design

    def _differentiate(self, coordinates: Coordinates) -> Objective:
        if self.gradient == "manual":
            return coordinates.gradient
        from autograd import value_and_grad

        def traced(point: Array, times: float) -> tuple[float, Array]:
            value, gradient = value_and_grad(coordinates.traced)(point)
            return times * value, times * gradient.conj()  # autograd's convention is the conjugate of pymanopt's

        return traced

    def _optimizer(self, scales: Array, context: Context) -> Any:
        from pymanopt import optimizers
        from pymanopt.optimizers.line_search import BackTrackingLineSearcher

        from gimopt.blocks.beamforming.quasi_newton import QuasiNewton

        limits: dict[str, Any] = {"max_iterations": self.iterations, "verbosity": 0}
        if self.optimizer == "lbfgs":
            return QuasiNewton(scales, self.tolerance, lambda: context.expired, **limits)
        limits["max_time"] = context.seconds_left()
        if self.optimizer == "trust_regions":
            return optimizers.TrustRegions(**limits)
        # The adaptive line search gives up after a few halvings, too few on a sharp soft minimum.
        steepest = self.optimizer == "steepest_descent"
        descent = optimizers.SteepestDescent if steepest else optimizers.ConjugateGradient
        return descent(line_searcher=BackTrackingLineSearcher(), **limits)


class _Cost:
    """`-mu` times the objective, since pymanopt minimises and its tolerances are absolute.

    pymanopt asks for the value and the gradient in two calls, so the last pair is remembered.
    """

    def __init__(self, objective: Objective, mu: float) -> None:
        self._objective, self._scale = objective, -mu
        self._point: Array | None = None

    def value(self, point: Array) -> float:
        if point is not self._point:
            self._value, self._gradient = self._objective(point, self._scale)
            if math.isnan(self._value):
                raise FloatingPointError("the smoothed objective is NaN")
            self._point = point
        return self._value

    def gradient(self, point: Array) -> Array:
        if point is not self._point:
            self.value(point)
        return self._gradient

    def curvature(self, point: Array, direction: Array) -> Array:
        """The Hessian times `direction`, by a difference of gradients."""
        step = 1e-7 / max(float(np.linalg.norm(direction)), 1e-100)
        return (self._objective(point + step * direction, self._scale)[1] - self.gradient(point)) / step
