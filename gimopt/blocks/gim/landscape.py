"""A GIM configuration as the swap graph sees it: its value, its best sets, and the gain of each swap."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gimopt.blocks.gim.candidates import candidate_sets
from gimopt.blocks.gim.distances import GroupDistances
from gimopt.blocks.gim.prices import Prices
from gimopt.model.activation import Sets, all_sets
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.sinr import Profiles
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import Smoothed

# Up to this many sets, a swap is scored under the best of them; beyond, under each group's own.
MAX_SETS_PER_SWAP = 48
DIRECT_SWAPS, DIRECT_SETS = 24, 2


@dataclass(frozen=True, eq=False)
class Landscape(ABC):
    """`groups` (J, G) with the sets `own` (J,), under fixed beams."""

    problem: Problem
    profiles: Profiles
    distances: GroupDistances
    mu: float
    groups: Array
    own: Sets

    @classmethod
    def at(cls, problem: Problem, design: Design, mu: float) -> Self:
        """The landscape around a design."""
        profiles = problem.profiles(design)
        return cls(problem, profiles, GroupDistances(problem, profiles), mu, design.groups, problem.layout(design).sets)

    @property
    def patterns(self) -> Array:
        """(J, Q, G)."""
        return self.own.tables

    @cached_property
    def prices(self) -> Prices:
        """The two ratios' part of the objective, linearised here."""
        return Prices(self.problem, self.distances, self.groups, self.own, self.mu)

    @property
    @abstractmethod
    def value(self) -> float:
        """The smoothed objective, up to a constant."""

    @abstractmethod
    def gains(self, pool: Array, rng: np.random.Generator) -> Array:
        """(P, G, P, G): the estimated gain of each swap among the groups `pool` (P,)."""

    @abstractmethod
    def refitted(self, groups: Array | None = None, changed: Array | None = None) -> Landscape:
        """The landscape at `groups`, with better sets for those that `changed`. By default: here, for all."""

    def _candidates(self, j: int, members: Array) -> Sets:
        comm, sensing = self.distances.comm[:, members], self.distances.sensing[:, members]
        return candidate_sets(self.problem.gim, self.patterns[j], comm, sensing, self.prices.shares)


class PricedLandscape(Landscape):
    """For P0's own terms, whose structure lets all swaps be scored in a few matrix products."""

    @property
    def value(self) -> float:
        return self.prices.value

    def gains(self, pool: Array, rng: np.random.Generator) -> Array:
        members, own = self.groups[pool], self.own[pool].one_each()
        listed = all_sets(self.problem.gim)
        sets = listed if listed and len(listed.tables) <= MAX_SETS_PER_SWAP else own
        change = self.prices.replacements(members, sets) - self.prices.worth(members, own)[..., None]
        change = change.reshape(members.size, members.size)
        return (change + change.T).reshape(*members.shape, *members.shape)

    def refitted(self, groups: Array | None = None, changed: Array | None = None) -> Landscape:
        groups = self.groups if groups is None else groups
        listed = all_sets(self.problem.gim)
        if listed and len(listed.tables) <= MAX_SETS_PER_SWAP:
            return replace(self, groups=groups, own=listed[self.prices.worth(groups, listed).argmax(axis=1)])
        patterns = self.patterns.copy()
        for j in range(len(groups)) if changed is None else changed:
            sets = self._candidates(j, groups[j])
            patterns[j] = sets.tables[self.prices.worth(groups[j], sets).argmax()]
        return replace(self, groups=groups, own=Sets.of(self.problem.gim, patterns))


class DirectLandscape(PricedLandscape):
    """For any terms at all: a sample of swaps and sets, each scored by a call of the whole objective."""

    @cached_property
    def value(self) -> float:
        return self._value_at(self.groups, self.patterns)

    def gains(self, pool: Array, rng: np.random.Generator) -> Array:
        estimates = super().gains(pool, rng)
        gains = np.zeros_like(estimates)
        # Half of the sample follows the two ratios, and half is blind, for the sake of the other terms.
        guided = np.argsort(-estimates, axis=None)[: DIRECT_SWAPS : 2]
        for flat in np.append(guided, rng.integers(gains.size, size=DIRECT_SWAPS // 2)):
            a, g, b, h = np.unravel_index(flat, gains.shape)
            groups = self.groups.copy()
            groups[pool[a], g], groups[pool[b], h] = groups[pool[b], h], groups[pool[a], g]
            gains[a, g, b, h] = gains[b, h, a, g] = self._value_at(groups, self.patterns) - self.value
        return gains

    def refitted(self, groups: Array | None = None, changed: Array | None = None) -> Landscape:
        best: Landscape = self if groups is None else replace(self, groups=groups)
        return max(best, super().refitted(groups, changed), key=lambda place: place.value)

    def _value_at(self, groups: Array, patterns: Array) -> float:
        return Smoothed(self.problem, Layout(self.problem.gim, groups, patterns), self.mu).value(self.profiles)
