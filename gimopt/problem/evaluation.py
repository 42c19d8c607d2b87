"""What is reported of a design: its objective, and every metric that applies, overall and link by link."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gimopt.metrics.distance import Distance
from gimopt.metrics.measure import Measure, MetricMeasure
from gimopt.metrics.metric import Metric
from gimopt.metrics.registry import BUILT_IN
from gimopt.metrics.term import Term
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Side
from gimopt.model.profiles import PlacedProfiles
from gimopt.model.shape import GimShape
from gimopt.problem.front_end import FrontEnd
from gimopt.problem.goal import Goal
from gimopt.problem.p0 import RATIOS

MAX_REPORTED_COST = 1e5  # microseconds of `Metric.cost`; an exact value takes ten to fifty times that


@dataclass(frozen=True)
class Evaluation:
    """A design's exact values. `terms` holds the unweighted value of each term beyond the two ratios.

    `shortfall` is the distance to the problem's limits: 0 when they are kept. `sense` is -1 if the objective is
    minimised.
    """

    objective: float
    eta_c: float
    eta_s: float
    shortfall: float = 0.0
    terms: dict[str, float] = field(default_factory=dict)
    sense: int = 1

    @property
    def rank(self) -> tuple[float, float]:
        """A sort key, larger for better, in the coordinator's order: the limits first, then the objective."""
        return -self.shortfall, self.sense * self.objective


class Report(NamedTuple):
    """Metrics by name: `overall`, and for each of the `links`, users first."""

    overall: dict[str, float]
    links: list[dict[str, float]]


class Reporter:
    """`terms` has the built-in metrics that apply and are affordable, and all that the problem `uses`, by name."""

    def __init__(self, front_end: FrontEnd, shape: GimShape, noise: float, uses: Mapping[str, Term]) -> None:
        scene = front_end.scene
        self._scene, self._shape, self._noise = scene, shape, noise
        self._last: tuple[PlacedProfiles, Layout, Report] | None = None
        places = front_end.coverage.reported
        rows = {"comm": len(places.users), "sensing": len(places.targets)}
        self._defaults = {
            kind.name: kind().fitted(scene, shape, noise) for kind in BUILT_IN if issubclass(kind, Metric)
        }
        self.terms: dict[str, Term] = {
            name: metric
            for name, metric in self._defaults.items()
            if type(metric) in RATIOS
            or (
                not metric.refusal(scene, shape)
                and rows[metric.side] * metric.cost(shape, scene.band.subcarriers) <= MAX_REPORTED_COST
            )
        }
        self.terms |= {
            n: t for n, t in uses.items() if n in self.terms or not (isinstance(t, Metric) and t.refusal(scene, shape))
        }

    def distance(self, side: Side) -> Distance:
        """The problem's own normalised distance for users or for targets."""
        return self.ratio(next(kind for kind in RATIOS if kind.side == side))

    def ratio(self, kind: type[Distance]) -> Any:
        """The problem's own `eta_c` or `eta_s`."""
        return self.terms[kind.name] if type(self.terms[kind.name]) is kind else self._defaults[kind.name]

    def evaluation(self, goal: Goal, terms: Sequence[Term], profiles: PlacedProfiles, layout: Layout) -> Evaluation:
        """The values of the `goal`, the two ratios and the other `terms`."""
        total, shortfall = goal.assess(profiles, layout)
        eta_c, eta_s = (self.ratio(kind).value(profiles, layout) for kind in RATIOS)
        others = [self.terms[term.name] for term in terms if type(term) not in RATIOS and term.name in self.terms]
        values = {term.name: Measure.of(term).value(profiles, layout) for term in others}
        return Evaluation(goal.sense * total, eta_c, eta_s, shortfall, values, goal.sense)

    def report(self, profiles: PlacedProfiles, layout: Layout) -> Report:
        """Every metric. A link gets those that judge it alone, and so not sums over links."""
        if not (self._last and self._last[0] is profiles and self._last[1] is layout):
            self._last = profiles, layout, self._report(profiles, layout)
        return self._last[2]

    def _report(self, profiles: PlacedProfiles, layout: Layout) -> Report:
        overall: dict[str, float] = {}
        links: list[dict[str, float]] = [{} for _ in self._scene.links]
        for name, term in self.terms.items():
            measure = Measure.of(term)
            if not isinstance(measure, MetricMeasure):
                overall[name] = measure.value(profiles, layout)
                continue
            metric, starts = measure.term, profiles.places.starts[measure.term.side]
            values = metric.values(profiles.reception(metric.side), layout)
            overall[name] = metric.combined(values, starts)
            if len(values) and metric.over_links != "sum":
                first = len(self._scene.users) * (metric.side == "sensing")
                for link, value in zip(links[first:], metric.per_link(values, starts).tolist(), strict=False):
                    link[name] = value
        return Report(overall, links)

    def losses_db(self, profiles: PlacedProfiles, layout: Layout) -> Array:
        """(K_c + K_s,): each link's distance at its worst place, in dB below its own ideal beam's."""
        shares = []
        for metric in map(self.ratio, RATIOS):
            if ideals := metric.ideals(self._scene, self._shape, self._noise):
                values = metric.values(profiles.reception(metric.side), layout) * metric.unit
                shares.append(metric.per_link(values, profiles.places.starts[metric.side]) / ideals)
        return -10 * np.log10(np.maximum(np.concatenate(shares), 1e-30))
