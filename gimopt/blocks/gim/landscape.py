"""A GIM configuration as the swap graph sees it: its value, its best sets, and the gain of each swap."""

from __future__ import annotations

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
from gimopt.model.shape import GimShape
from gimopt.model.sinr import Profiles
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

MAX_SETS_PER_SWAP = 48
DIRECT_SWAPS = 24


def few_sets(shape: GimShape) -> Sets | None:
    """All the shape's sets, if they are so few that each swap can be scored under every one."""
    listed = all_sets(shape)
    return listed if listed and len(listed.tables) <= MAX_SETS_PER_SWAP else None


@dataclass(frozen=True, eq=False)
class Landscape:
    """`groups` (J, G) with the sets `own` (J,), under fixed beams, for P0's own two terms."""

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
    def value(self) -> float:
        """The smoothed objective."""
        return self.prices.value

    def gains(self, pool: Array, rng: np.random.Generator) -> Array:
        """(P, G, P, G): the estimated gain of each swap among the groups `pool` (P,)."""
        members, own = self.groups[pool], self.own[pool].one_each()
        sets = few_sets(self.problem.gim) or own
        change = self.prices.replacements(members, sets) - self.prices.worth(members, own)[..., None]
        change = change.reshape(members.size, members.size)
        return (change + change.T).reshape(*members.shape, *members.shape)

    def refitted(self, groups: Array | None = None, changed: Array | None = None) -> Landscape:
        """The landscape at `groups`, with better sets for those that `changed`. By default: here, for all."""
        shape, groups = self.problem.gim, self.groups if groups is None else groups
        if listed := few_sets(shape):
            return replace(self, groups=groups, own=listed[self.prices.worth(groups, listed).argmax(axis=1)])
        patterns = self.patterns.copy()
        for j in range(len(groups)) if changed is None else changed:
            comm, sensing = self.distances.comm[:, groups[j]], self.distances.sensing[:, groups[j]]
            sets = candidate_sets(shape, patterns[j], comm, sensing, self.prices.shares)
            patterns[j] = sets.tables[self.prices.worth(groups[j], sets).argmax()]
        return replace(self, groups=groups, own=Sets.of(shape, patterns))


class DirectLandscape(Landscape):
    """For any terms at all: a sample of swaps, each scored by a call of the whole objective."""

    @cached_property
    def value(self) -> float:
        return self._value_at(self.groups, self.patterns)

    def gains(self, pool: Array, rng: np.random.Generator) -> Array:
        estimates = super().gains(pool, rng)
        gains = np.zeros_like(estimates)
        # Half of the sample follows the two ratios, and half is blind, for the sake of the other terms.
        guided = np.argsort(-estimates, axis=None)[:DIRECT_SWAPS:2]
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
        return self.problem.smooth_score(self.profiles, Layout(self.problem.gim, groups, patterns), self.mu)
