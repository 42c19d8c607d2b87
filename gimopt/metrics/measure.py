"""A term applied to all links or to one: the one form in which objectives and limits use it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gimopt.metrics.metric import Metric
from gimopt.metrics.scores import GroupScores, SlopeScores
from gimopt.metrics.term import Term
from gimopt.model.activation import first_patterns
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.places import Side
from gimopt.model.profiles import PlacedProfiles, Profiles, Reception, placed
from gimopt.model.shape import GimShape

COMM, SENSING, INTERFERENCE = range(3)
SIDES: tuple[Side, Side] = ("comm", "sensing")
TERM_COST = 500.0  # microseconds, about, for autograd to differentiate a plain term

Slopes = Sequence[tuple[int, slice | None, Array, Array]]
"""Parts of a gradient: which array, which of its rows, and then `weights[:, None] * slopes`."""


class Link(NamedTuple):
    """A user or a target, by its `number` on its side."""

    side: Side
    number: int
    name: str


class Measure(ABC):
    """`term`, over all links or for one `link`."""

    logarithmic = normalised = reads_labels = False

    def __init__(self, term: Term, link: Link | None = None) -> None:
        self.term, self.link = term, link
        self.label = f"{term.name} of {link.name}" if link else term.name

    @staticmethod
    def of(term: Term, link: Link | None = None) -> "Measure":
        """The measure that suits the term. A metric that overrides `value` has become a plain term."""
        by_link = isinstance(term, Metric) and type(term).value is Metric.value
        return MetricMeasure(term, link) if by_link else TermMeasure(term, link)

    @abstractmethod
    def value(self, profiles: PlacedProfiles, layout: Layout) -> float:
        """The exact value."""

    @abstractmethod
    def slopes(self, profiles: PlacedProfiles, layout: Layout, mu: float) -> tuple[float, Slopes]:
        """The smoothed value, and its gradient."""

    @abstractmethod
    def scores(self, profiles: PlacedProfiles, layout: Layout, mu: float, price: float) -> GroupScores | None:
        """Scores for candidate groups, if a unit of the value is worth `price`."""

    def smooth(self, profiles: PlacedProfiles, layout: Layout, mu: float) -> float:
        """The smoothed value."""
        return self.slopes(profiles, layout, mu)[0]

    def smooth_each(self, batch: PlacedProfiles, layout: Layout, mu: float) -> list[float]:
        """The smoothed value of B designs that share a layout, whose profiles are (B, places, M)."""
        each = zip(*batch, batch.interference, strict=True)
        return [self.smooth(placed(comm, sensing, leak, batch.places), layout, mu) for comm, sensing, leak in each]

    def relabelled(self, profiles: PlacedProfiles, layout: Layout, mu: float, price: float) -> Layout:
        """The layout with the bit labels that suit the term."""
        return layout

    def size(self, value: float) -> float:
        """See `Metric.size`."""
        return abs(value)

    def level(self, profiles: PlacedProfiles, layout: Layout) -> float:
        """The size of the value near this design."""
        return self.size(self.value(profiles, layout))

    def cost(self, shape: GimShape, subcarriers: int, rows: dict[Side, int]) -> float:
        """About how many microseconds `slopes` takes."""
        return TERM_COST

    def _ignores_gim(self, profiles: PlacedProfiles, layout: Layout) -> bool:
        """Whether the value stays the same under two very different configurations."""
        shape, value = layout.shape, self.value(profiles, layout)
        crowded = np.broadcast_to(first_patterns(shape.group_size, shape.active, shape.patterns), layout.patterns.shape)
        by_strength = np.argsort(profiles.comm[0]).reshape(layout.groups.shape)
        probes = (
            Layout(shape, by_strength, layout.patterns),
            Layout(shape, by_strength.reshape(shape.group_size, -1)[::-1].T, crowded),
        )
        return all(abs(self.value(profiles, probe) - value) <= 1e-12 * abs(value) for probe in probes)


class MetricMeasure(Measure):
    """Goes through a metric's fast paths."""

    term: Metric

    def __init__(self, term: Term, link: Link | None = None) -> None:
        super().__init__(term, link)
        self.logarithmic, self.normalised = self.term.logarithmic, self.term.normalised
        self.reads_labels = type(self.term).relabelled is not Metric.relabelled
        self._array = SIDES.index(self.term.side)

    def value(self, profiles: PlacedProfiles, layout: Layout) -> float:
        rows, starts = self._rows(profiles)
        return self.term.combined(self.term.values(profiles.reception(self.term.side, rows), layout), starts)

    def slopes(self, profiles: PlacedProfiles, layout: Layout, mu: float) -> tuple[float, Slopes]:
        rows, starts = self._rows(profiles)
        values, by_sinr, by_leak = self.term.row_slopes(profiles.reception(self.term.side, rows), layout, mu)
        value, weights = self.term.softly_combined(values, starts, mu)
        own = (self._array, rows, weights, by_sinr)
        return value, (own,) if by_leak is None else (own, (INTERFERENCE, rows, weights, by_leak))

    def smooth_each(self, batch: PlacedProfiles, layout: Layout, mu: float) -> list[float]:
        # Rows do not mix, so all the designs' rows can go through the metric at once.
        (rows, starts), (sinr, leak, band) = self._rows(batch), batch.reception(self.term.side)

        def joined(array: Array) -> Array:
            return np.ascontiguousarray(array[:, rows or slice(None)]).reshape(-1, array.shape[2])

        values = self.term.row_slopes(
            Reception(joined(sinr), None if leak is None else joined(leak), band), layout, mu
        )[0]
        return [self.term.softly_combined(each, starts, mu)[0] for each in values.reshape(len(sinr), -1)]

    def scores(self, profiles: PlacedProfiles, layout: Layout, mu: float, price: float) -> GroupScores | None:
        _, rows, weights, _ = self.slopes(profiles, layout, mu)[1][0]
        scores = self.term.scores(profiles.reception(self.term.side, rows), layout, mu, price * weights)
        return None if scores and scores.rough and self._ignores_gim(profiles, layout) else scores

    def relabelled(self, profiles: PlacedProfiles, layout: Layout, mu: float, price: float) -> Layout:
        _, rows, weights, _ = self.slopes(profiles, layout, mu)[1][0]
        return self.term.relabelled(profiles.reception(self.term.side, rows), layout, price * weights)

    def size(self, value: float) -> float:
        return self.term.size(value)

    def level(self, profiles: PlacedProfiles, layout: Layout) -> float:
        level = self.term.level(profiles.reception(self.term.side, self._rows(profiles)[0]), layout)
        return super().level(profiles, layout) if level is None else float(level)

    def cost(self, shape: GimShape, subcarriers: int, rows: dict[Side, int]) -> float:
        return self.term.overhead + self.term.cost(shape, subcarriers) * (1 if self.link else rows[self.term.side])

    def _rows(self, profiles: PlacedProfiles) -> tuple[slice | None, Array]:
        """The rows that count, and where each link's begin among them."""
        starts = profiles.places.starts[self.term.side]
        if self.link is None:
            return None, starts
        ends = starts[self.link.number : self.link.number + 2]
        return slice(*ends), ends - ends[0]


class TermMeasure(Measure):
    """A plain term expects one row for each link, so it gets each link's worst place, found one link at a time."""

    def value(self, profiles: PlacedProfiles, layout: Layout) -> float:
        return float(self.term.value(_picked(profiles, self._worst(profiles, layout)), layout))

    def smooth(self, profiles: PlacedProfiles, layout: Layout, mu: float) -> float:
        return float(self.term.smooth(_picked(profiles, self._worst(profiles, layout)), layout, mu))

    def slopes(self, profiles: PlacedProfiles, layout: Layout, mu: float) -> tuple[float, Slopes]:
        rows = self._worst(profiles, layout)
        value, picked = self.term.slopes(_picked(profiles, rows), layout, mu)
        slopes = [np.zeros(sinr.shape) for sinr in profiles]
        for whole, some, part in zip(slopes, rows, picked, strict=True):
            whole[some] = part
        return value, [(array, None, np.ones(len(part)), part) for array, part in enumerate(slopes)]

    def scores(self, profiles: PlacedProfiles, layout: Layout, mu: float, price: float) -> GroupScores | None:
        if self._ignores_gim(profiles, layout):
            return None
        slopes = [part for *_, part in self.slopes(profiles, layout, mu)[1]]
        return SlopeScores(np.concatenate(profiles), price * np.concatenate(slopes))

    def _worst(self, profiles: PlacedProfiles, layout: Layout) -> list[list[int]]:
        """For each side, a row of each link that counts."""
        spans = [list(map(range, profiles.places.starts[s][:-1], profiles.places.starts[s][1:])) for s in SIDES]
        if self.link:
            side = SIDES.index(self.link.side)
            spans[side] = [spans[side][self.link.number]]
        rows = [[span[len(span) // 2] for span in side] for side in spans]
        wide = [(s, i, span) for s, side in enumerate(spans) for i, span in enumerate(side) if len(span) > 1]
        for side, link, span in wide:
            values = []
            for row in span:
                rows[side][link] = row
                values.append(self.term.value(_picked(profiles, rows), layout))
            rows[side][link] = span[int(np.argmax(values) if self.term.lower_is_better else np.argmin(values))]
        return rows


def _picked(profiles: Profiles, rows: list[list[int]]) -> Profiles:
    return Profiles(profiles.comm[rows[0]], profiles.sensing[rows[1]])
