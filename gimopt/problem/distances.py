"""The two terms of P0: the normalised worst-case distances `eta_c` and `eta_s`."""

from dataclasses import dataclass
from typing import ClassVar

import autograd.numpy as anp
import numpy as np

from gimopt.errors import require_number, require_positive
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout, Sums
from gimopt.model.sinr import Profiles
from gimopt.problem.smoothing import decay, fast_soft_min, soft_min, soft_min_slopes
from gimopt.problem.term import Term


@dataclass(frozen=True)
class _Distance(Term):
    reference: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is not None:
            require_positive(self.reference, "reference")

    @property
    def unit(self) -> float:
        """The distance that counts as 1. A `Problem` fills in the ideal link's if none was given."""
        return self.reference or 1.0


@dataclass(frozen=True)
class CommDistance(_Distance):
    """`eta_c`: the least SINR-weighted distance over users, groups and hypotheses, over `reference`."""

    name: ClassVar[str] = "eta_c"

    def value(self, profiles: Profiles, layout: Layout) -> float:
        return float(layout.errors(profiles.comm).min()) / self.unit

    def smooth(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        return soft_min(_traced(layout.errors, profiles.comm) / self.unit, mu)  # type: ignore[return-value]

    def slopes(self, profiles: Profiles, layout: Layout, mu: float) -> tuple[float, Profiles]:
        value, slopes = self.own_slopes(profiles.comm, layout, mu)
        return value, Profiles(slopes / self.unit, np.zeros_like(profiles.sensing))

    def own_slopes(self, sinr: Array, layout: Layout, mu: float) -> tuple[float, Array]:
        """The smoothed `eta_c` of `sinr` (K_c, M), and the gradient of the unnormalised distance."""
        distance, weights = soft_min_slopes(layout.errors(sinr), mu / self.unit)
        return distance / self.unit, layout.errors.adjoint(weights)

    def smooth_batch(self, sinr: Array, layout: Layout, mu: float) -> Array:
        """(B,): `smooth` for each of B designs, from `sinr` (K_c, B, M)."""
        users, size, subcarriers = sinr.shape
        distances = layout.errors(sinr.reshape(-1, subcarriers)).reshape(users, size, -1)
        return fast_soft_min(distances, mu / self.unit, (0, 2)) / self.unit


@dataclass(frozen=True)
class SensingDistance(_Distance):
    """`eta_s`: the worst target's detection distance under each group's worst pattern, over `reference`.

    A group holds 1/J of the total, so its soft minimum is J times sharper than the one over targets.
    """

    name: ClassVar[str] = "eta_s"

    def value(self, profiles: Profiles, layout: Layout) -> float:
        if not len(profiles.sensing):
            return 0.0
        return float(self.per_target(profiles.sensing, layout).min()) / self.unit

    def per_target(self, sinr: Array, layout: Layout) -> Array:
        """(K_s,): each target's unnormalised distance."""
        sums = layout.activations(sinr).reshape(len(sinr), layout.shape.patterns, len(layout.groups))
        return sums.min(axis=1).sum(axis=1)

    def smooth(self, profiles: Profiles, layout: Layout, mu: float) -> float:
        groups = len(layout.groups)
        sums = anp.reshape(_traced(layout.activations, profiles.sensing), (-1, layout.shape.patterns, groups))
        totals = anp.sum(soft_min(sums / self.unit, mu * groups, axis=1), axis=1)
        return soft_min(totals, mu)  # type: ignore[return-value]

    def slopes(self, profiles: Profiles, layout: Layout, mu: float) -> tuple[float, Profiles]:
        value, slopes = self.own_slopes(profiles.sensing, layout, mu)
        return value, Profiles(np.zeros_like(profiles.comm), slopes / self.unit)

    def own_slopes(self, sinr: Array, layout: Layout, mu: float) -> tuple[float, Array]:
        """The smoothed `eta_s` of `sinr` (K_s, M), and the gradient of the unnormalised distance."""
        targets, groups = len(sinr), len(layout.groups)
        sharpness = mu * groups / self.unit
        sums = layout.activations(sinr).reshape(targets, -1, groups)
        least = np.minimum.reduce(sums, 1, keepdims=True)
        weights = decay(sharpness * (least - sums))
        totals = np.add.reduce(weights, 1, keepdims=True)
        distances = np.add.reduce(least - np.log(totals) / sharpness, 2, keepdims=True)
        if targets == 1:
            distance = distances.item()
            weights /= totals
        else:
            distance, shares = soft_min_slopes(distances, mu / self.unit)
            weights *= shares / totals
        return distance / self.unit, layout.activations.adjoint(weights.reshape(targets, -1))

    def smooth_batch(self, sinr: Array, layout: Layout, mu: float) -> Array:
        """(B,): `smooth` for each of B designs, from `sinr` (K_s, B, M)."""
        targets, size, subcarriers = sinr.shape
        groups, sharpness = len(layout.groups), mu / self.unit
        sums = layout.activations(sinr.reshape(-1, subcarriers)).reshape(targets, size, -1, groups)
        return fast_soft_min(fast_soft_min(sums, sharpness * groups, 2).sum(axis=2), sharpness, 0) / self.unit


def weighted_sum(weight: float) -> tuple[Term, ...]:
    """The paper's objective, `weight * eta_c + (1 - weight) * eta_s`."""
    require_number(weight, "weight", 0, 1)
    return CommDistance(weight), SensingDistance(1 - weight)


def _traced(sums: Sums, sinr: Array) -> Array:
    """`sums(sinr)` by indexing, which autograd can follow."""
    return anp.sum(sinr[:, sums.columns], axis=2) * sums.weights
