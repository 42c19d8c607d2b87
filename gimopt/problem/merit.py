"""The smooth function that blocks climb: the objective with its minima softened, less penalties for its limits.

Limits enter by an augmented Lagrangian. For a violation c, as a share of the limit, the penalty is
`(max(0, y + rho c)^2 - y^2) / (2 rho)` times the objective's size, and between stages the multiplier y moves to
`max(0, y + rho c)`. Every quantity is relative to its own size, so no metric's scale needs tuning.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gimopt.metrics.measure import Measure
from gimopt.metrics.scores import GroupScores
from gimopt.model.arrays import Array
from gimopt.model.kernel import kernel
from gimopt.model.layout import Layout
from gimopt.model.profiles import PlacedProfiles
from gimopt.problem.goal import LEAST_POSITIVE, Goal, Inequality

LEAST_STIFFNESS, MOST_STIFFNESS, STIFFNESS = 3.0, 3000.0, 1.0  # rho, which follows the sharpness
MAX_MULTIPLIER = 1e3

Contribution = Callable[[float], tuple[float, float]]
"""From a measure's smoothed value to what it adds to the merit, and the derivative of that."""


@dataclass(frozen=True)
class Stage:
    """The scales and multipliers of one stage of a search. The defaults suit values near 1.

    `mu * reference` is the stage's sharpness, and a summand is smoothed at that over its entry of `sizes`.
    `scale` is the size of the objective. An inequality's entry of `offsets` is added to its smoothed violation.
    """

    reference: float = 1.0
    scale: float = 1.0
    sizes: tuple[float, ...] = ()
    multipliers: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()


def stiffness(sharpness: float) -> float:
    """rho."""
    return min(max(STIFFNESS * sharpness, LEAST_STIFFNESS), MOST_STIFFNESS)


def is_logarithmic(goal: Goal) -> bool:
    """Whether the merit takes the logarithm of the objective, which only a lone metric allows."""
    return len(goal.summands) == 1 and goal.summands[0].measure.logarithmic


class ProfileSlopes:
    """Room for a function's gradients in the users' SINRs, the targets' SINRs and the users' interference."""

    def __init__(self, profiles: PlacedProfiles) -> None:
        users, subcarriers = profiles.comm.shape
        self._rows = np.empty((2 * users + len(profiles.sensing), subcarriers))
        self.arrays = self._rows[:users], self._rows[2 * users :], self._rows[users : 2 * users]

    def cleared(self) -> tuple[Array, ...]:
        """The three `arrays`, set to 0."""
        self._rows.fill(0.0)
        return self.arrays


class Merit:
    """The merit at one stage and one `mu`, as a function of the profiles and the GIM configuration."""

    def __init__(self, goal: Goal, stage: Stage, mu: float) -> None:
        sharpness, zeros = mu * stage.reference, [0.0] * len(goal.inequalities)
        self.parts: list[tuple[Measure, float, Contribution]] = []
        for (coefficient, measure), size in zip(goal.summands, stage.sizes or [1.0] * len(goal.summands), strict=True):
            if is_logarithmic(goal):
                contribution = partial(_logarithm, math.copysign(stage.reference, coefficient))
            else:
                contribution = partial(_linear, coefficient * (stage.reference / stage.scale))
            self.parts.append((measure, mu * (stage.reference / size), contribution))
        for each, y, offset in zip(goal.inequalities, stage.multipliers or zeros, stage.offsets or zeros, strict=True):
            penalty = partial(_penalty, each, y, stiffness(sharpness), offset, stage.reference)
            self.parts.append((each.measure, sharpness / each.size, penalty))

    def value(self, profiles: PlacedProfiles, layout: Layout) -> float:
        """The merit."""
        return sum(contribution(measure.smooth(profiles, layout, mu))[0] for measure, mu, contribution in self.parts)

    def values(self, batch: PlacedProfiles, layout: Layout) -> Array:
        """(B,): the merit of B designs that share a layout, whose profiles are (B, places, M)."""
        each = [[add(value)[0] for value in measure.smooth_each(batch, layout, mu)] for measure, mu, add in self.parts]
        return np.sum(each, axis=0)

    def slopes(
        self, profiles: PlacedProfiles, layout: Layout, room: ProfileSlopes | None = None
    ) -> tuple[float, tuple[Array, ...]]:
        """The merit, and its gradients in the profiles, which go into `room` if that is given."""
        total, gradients = 0.0, (room or ProfileSlopes(profiles)).cleared()
        for measure, mu, contribution in self.parts:
            value, parts = measure.slopes(profiles, layout, mu)
            added, price = contribution(value)
            total += added
            for array, rows, weights, slopes in parts if price else ():
                accumulate.run(gradients[array] if rows is None else gradients[array][rows], price, weights, slopes)
        return total, gradients

    def scores(self, profiles: PlacedProfiles, layout: Layout) -> list[GroupScores]:
        """Scores for candidate groups, from each measure that now counts and reads the GIM configuration."""
        found = (measure.scores(profiles, layout, mu, price) for measure, mu, price in self._prices(profiles, layout))
        return [scores for scores in found if scores]

    def relabelled(self, profiles: PlacedProfiles, layout: Layout) -> Layout:
        """The layout with the bit labels that the measures prefer."""
        for measure, mu, price in self._prices(profiles, layout, labels=True):
            layout = measure.relabelled(profiles, layout, mu, price)
        return layout

    def _prices(
        self, profiles: PlacedProfiles, layout: Layout, labels: bool = False
    ) -> list[tuple[Measure, float, float]]:
        parts = [part for part in self.parts if part[0].reads_labels or not labels]
        priced = [(measure, mu, add(measure.smooth(profiles, layout, mu))[1]) for measure, mu, add in parts]
        return [part for part in priced if part[2]]


def _linear(coefficient: float, value: float) -> tuple[float, float]:
    return coefficient * value, coefficient


def _logarithm(coefficient: float, value: float) -> tuple[float, float]:
    value = max(value, LEAST_POSITIVE)
    return coefficient * math.log(value), coefficient / value


def _penalty(each: Inequality, y: float, rho: float, offset: float, scale: float, value: float) -> tuple[float, float]:
    violation, slope = each.violation(value)
    push = max(y + rho * (violation + offset), 0.0)
    return scale * (y * y - push * push) / (2 * rho), -scale * push * slope


def _accumulate(total: Array, price: float, weights: Array, slopes: Array) -> None:
    total += (price * weights)[:, None] * slopes


@kernel(_accumulate, "f2! f f1 f2")
def accumulate(total: Array, price: float, weights: Array, slopes: Array) -> None:
    for p in range(len(total)):
        for m in range(total.shape[1]):
            total[p, m] += price * weights[p] * slopes[p, m]
