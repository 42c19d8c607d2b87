"""The paper's problem P0, for the back ends and bounds that take nothing else."""

from typing import NamedTuple

from gimopt.errors import require_number
from gimopt.metrics.comm_distance import CommDistance
from gimopt.metrics.sensing_distance import SensingDistance
from gimopt.metrics.term import Term
from gimopt.problem.goal import Goal, Inequality

RATIOS = (CommDistance, SensingDistance)


def weighted_sum(weight: float) -> tuple[Term, ...]:
    """The paper's objective, `weight * eta_c + (1 - weight) * eta_s`."""
    require_number(weight, "weight", 0, 1)
    return CommDistance(weight), SensingDistance(1 - weight)


class Beyond(NamedTuple):
    """The names of the objective's `terms` that are no ratio to raise, and the `limits` that are no overall floor."""

    terms: list[str]
    limits: list[Inequality]


def beyond_p0(goal: Goal) -> Beyond:
    """What a goal has besides P0's weighted sum and floors on its two ratios."""
    return Beyond(
        [
            measure.label
            for coefficient, measure in goal.summands
            if type(measure.term) not in RATIOS or coefficient < 0
        ],
        [e for e in goal.inequalities if type(e.measure.term) not in RATIOS or e.sign < 0 or e.measure.link],
    )
