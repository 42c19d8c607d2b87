"""The interface of a metric: a term that gives each link a value of its own."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from gimopt.metrics.scores import GroupScores, SlopeScores
from gimopt.metrics.smoothing import soft_least
from gimopt.metrics.term import Term
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Side
from gimopt.model.profiles import Profiles, Reception, as_placed, placed
from gimopt.model.scene import Scene
from gimopt.model.shape import GimShape

ONE = np.ones(1)


class RowSlopes(NamedTuple):
    """Smoothed `values` (P,), and each one's gradient (P, M) in its own row of the SINRs and the interference."""

    values: Array
    sinr: Array
    interference: Array | None = None


@dataclass(frozen=True)
class Metric(Term):
    """A value for each user or for each target, as `side` says. Subclass it as a frozen dataclass.

    `values` is all that it needs, if written with `autograd.numpy`. A link counts at the worst place in its
    region, and `over_links` makes one number of the links. The other methods are fast paths.

    A `logarithmic` metric spans decades, so the search works on its logarithm. A `normalised` one is a share of an
    ideal link's value, and all such metrics are smoothed at one sharpness.
    """

    side: ClassVar[Side] = "comm"
    over_links: ClassVar[Literal["worst", "mean", "sum"]] = "worst"
    logarithmic: ClassVar[bool] = False
    normalised: ClassVar[bool] = False
    overhead: ClassVar[float] = 40.0  # microseconds that `row_slopes` takes beyond its `cost`, unless it is compiled

    @abstractmethod
    def values(self, reception: Reception, layout: Layout) -> Array:
        """(P,): the exact value for each row of `reception.sinr` (P, M), from that row alone."""

    def smooth_values(self, reception: Reception, layout: Layout, mu: float) -> Array:
        """A differentiable stand-in that tends to `values` as `mu` grows. By default, `values` itself."""
        return self.values(reception, layout)

    def row_slopes(self, reception: Reception, layout: Layout, mu: float) -> RowSlopes:
        """`smooth_values` with its gradients. By default, through autograd."""
        from autograd import make_vjp

        def smooth(arrays: tuple[Array, ...]) -> Array:
            return self.smooth_values(
                Reception(arrays[0], arrays[1] if arrays[1:] else None, reception.band), layout, mu
            )

        pull_back, values = make_vjp(smooth)(tuple(array for array in reception[:2] if array is not None))
        return RowSlopes(*map(np.ascontiguousarray, (values, *pull_back(np.ones(len(values))))))

    def scores(self, reception: Reception, layout: Layout, mu: float, prices: Array) -> GroupScores | None:
        """Scores for candidate groups, if a unit of row p's value is worth `prices[p]`; None if GIM plays no part."""
        return SlopeScores(reception.sinr, prices[:, None] * self.row_slopes(reception, layout, mu).sinr)

    def relabelled(self, reception: Reception, layout: Layout, prices: Array) -> Layout:
        """The same groups and sets, in a better order, if the metric reads the bit labels."""
        return layout

    def refusal(self, scene: Scene, shape: GimShape) -> str | None:
        """Why the metric does not apply, or None."""
        return None if self.side == "comm" or scene.targets else "there are no targets"

    def fitted(self, scene: Scene, shape: GimShape, noise: float) -> Self:
        """The metric with any option that was left open filled in, for the noise variance `noise`."""
        return self

    def size(self, value: float) -> float:
        """The change that counts as all of `value`. Smoothing and penalties are relative to it."""
        return abs(value)

    def level(self, reception: Reception, layout: Layout) -> float | None:
        """The size that the value will have once it is optimised, where its present one would mislead."""
        return None

    def cost(self, shape: GimShape, subcarriers: int) -> float:
        """About how many microseconds `row_slopes` takes for each row."""
        return 100 + 0.05 * subcarriers

    def per_link(self, values: Array, starts: Array) -> Array:
        """Each link's value at its worst place, where link i has the rows from `starts[i]`."""
        return (np.maximum if self.lower_is_better else np.minimum).reduceat(values, starts[:-1])

    def combined(self, values: Array, starts: Array) -> float:
        """The one number for all links; 0 if there are none."""
        if not len(values):
            return 0.0
        if self.over_links == "worst":
            return float(values.max() if self.lower_is_better else values.min())
        return float(getattr(self.per_link(values, starts), self.over_links)())

    def softly_combined(self, values: Array, starts: Array, mu: float) -> tuple[float, Array]:
        """`combined` with each worst case softened, and its gradient (P,)."""
        if len(values) == 1:
            return float(values[0]), ONE
        if self.over_links == "worst" and not self.lower_is_better:
            return soft_least.run(values, mu, weights := np.empty(len(values))), weights
        signed = -mu if self.lower_is_better else mu
        starts = starts[[0, -1]] if self.over_links == "worst" else starts
        share, counts = 1 / (len(starts) - 1) if self.over_links == "mean" else 1.0, starts[1:] - starts[:-1]
        if len(counts) == len(values):
            return share * float(values.sum()), np.full(len(values), share)
        worst = self.per_link(values, starts)
        weights = np.exp(signed * (worst.repeat(counts) - values))
        totals = np.add.reduceat(weights, starts[:-1])
        return share * float((worst - np.log(totals) / signed).sum()), weights * (share / totals).repeat(counts)

    def value(self, profiles: Profiles, layout: Layout) -> float:
        rows = as_placed(profiles)
        return self.combined(self.values(rows.reception(self.side), layout), rows.places.starts[self.side])

    def slopes(self, profiles: Profiles, layout: Layout, mu: float) -> tuple[float, Profiles]:
        value, (comm, sensing, _) = self._all_slopes(profiles, layout, mu)
        return value, Profiles(comm, sensing)

    def smooth(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        known = profiles if hasattr(profiles, "places") else None

        def slopes(comm: Array, sensing: Array, *leak: Array) -> tuple[float, tuple[Array, ...]]:
            given = placed(comm, sensing, leak[0], as_placed(known).places) if known else Profiles(comm, sensing)
            return self._all_slopes(given, layout, mu)

        return differentiable(slopes, *profiles, *([as_placed(known).interference] if known else []))

    def _all_slopes(self, profiles: Profiles, layout: Layout, mu: float) -> tuple[float, tuple[Array, ...]]:
        rows = as_placed(profiles)
        values, by_sinr, by_leak = self.row_slopes(rows.reception(self.side), layout, mu)
        value, weights = self.softly_combined(values, rows.places.starts[self.side], mu)
        slopes = [np.zeros_like(array) for array in (*rows, rows.comm)]
        slopes[self.side == "sensing"] += weights[:, None] * by_sinr
        slopes[2] += 0 if by_leak is None else weights[:, None] * by_leak
        return value, tuple(slopes)


def differentiable(function: Any, *arrays: Array) -> float:
    """The value of `function(*arrays)`, which returns it with its gradients, in a form that autograd can follow."""
    import autograd.numpy as anp
    from autograd.tracer import getval

    points = [np.ascontiguousarray(getval(array)) for array in arrays]
    value, gradients = function(*points)
    return value + sum(anp.sum(g * (x - x0)) for g, x, x0 in zip(gradients, arrays, points, strict=False))
