"""Sets up each stage of the continuation: its scales, its grid of places, and its multipliers."""

import math
from functools import cached_property

import numpy as np

from gimopt.problem.design import Design
from gimopt.problem.merit import MAX_MULTIPLIER, Stage, is_logarithmic, stiffness
from gimopt.problem.problem import Problem
from gimopt.search.starts import start_design

TINY = 1e-100
# Radians between the places of a region, up to each sharpness: soft minima do not see fine detail.
STEPS = ((40.0, 0.5), (400.0, 0.25), (math.inf, 0.1))
MAX_SEARCH_RESPONSES = 2**15  # places x subcarriers, beyond which the grid stays coarser
MARGIN = 0.1  # a limit is aimed at this much over the sharpness on its safe side
GRID_MARGIN = 5e-4  # and this much more under regions, for what lies between the places
SHORTFALL_PRICE = 3.0


class Staging:
    """Makes every quantity relative to its own size near the working design, so one schedule suits every problem."""

    def __init__(self, problem: Problem, relative: bool) -> None:
        self._problem, self._goal, self._relative = problem, problem.goal, relative
        self._last: Design | None = None
        self._violations: list[float] = []

    def stage(
        self, problem: Problem, design: Design, step: float, multipliers: tuple[float, ...], margin: float = 1.0
    ) -> tuple[Problem, float]:
        """`problem` as blocks see it at this `step` of the schedule, and their `mu`."""
        goal, layout = self._goal, problem.layout(design)
        grid = self._grid_step(step if self._relative else step * self._least_levels[0])
        profiles = problem.shared_profiles(design, problem.front_end.coverage.places(grid))
        levels = np.array([part.measure.level(profiles, layout) for part in goal.summands])
        sizes = np.maximum(self._pooled(levels), self._least_levels).tolist()
        shared = [size for size, part in zip(sizes, goal.summands, strict=True) if part.measure.normalised]
        reference = shared[0] if shared else 1.0
        scale = sum(abs(part.coefficient) * size for size, part in zip(sizes, goal.summands, strict=True))
        mu = step / reference if self._relative else step
        sharpness, offsets = mu * reference, []
        for each, exact in zip(goal.inequalities, self.violations(design), strict=True):
            # A soft minimum, a coarse grid or a stand-in misreads the value, so it is made exact at this design.
            smoothed = each.violation(each.measure.smooth(profiles, layout, sharpness / each.size))[0]
            offsets.append(exact - smoothed + self._margin(sharpness, margin))
        return problem.at_stage(Stage(reference, scale, tuple(sizes), multipliers, tuple(offsets)), grid), mu

    def multipliers(self, view: Problem, mu: float, design: Design, margin: float = 1.0) -> tuple[float, ...]:
        """The multipliers for the stage after this one, which ended at `design`."""
        sharpness, violations = mu * view.stage.reference, self.violations(design)
        return tuple(
            min(max(y + stiffness(sharpness) * (c + self._margin(sharpness, margin)), 0.0), MAX_MULTIPLIER)
            for y, c in zip(view.stage.multipliers or [0.0] * len(violations), violations, strict=True)
        )

    def estimate(self, view: Problem, design: Design, total: float, multipliers: tuple[float, ...]) -> float:
        """What a design is worth after a stage: its objective `total`, less the price of keeping its limits exactly."""
        pairs = zip(multipliers, self.violations(design), strict=True)
        cost = sum(y * max(c, 0) + SHORTFALL_PRICE * max(c, 0) ** 2 for y, c in pairs)
        if is_logarithmic(self._goal):
            return total * math.exp(-math.copysign(min(cost, 100), total))
        return total - cost * view.stage.scale

    def violations(self, design: Design) -> list[float]:
        """Each inequality's exact violation."""
        if self._goal.inequalities and design is not self._last:
            profiles, layout = self._problem.shared_profiles(design), self._problem.layout(design)
            self._violations = [e.violation(e.measure.value(profiles, layout))[0] for e in self._goal.inequalities]
            self._last = design
        return self._violations

    def _margin(self, sharpness: float, times: float) -> float:
        return times * MARGIN / sharpness + GRID_MARGIN * self._problem.front_end.coverage.has_regions

    def _pooled(self, levels: np.ndarray) -> np.ndarray:
        """The summands' levels, with their weighted mean for each of the normalised ones."""
        weights = np.array([abs(part.coefficient) * part.measure.normalised for part in self._goal.summands])
        return np.where(weights > 0, weights @ levels / (weights.sum() or 1), levels)

    @cached_property
    def _least_levels(self) -> np.ndarray:
        """Random beams start far below the levels that they will reach, which aimed ones show at once."""
        problem, found = self._problem, []
        for kind, share in (("chirp", 1.0), ("sensing", 0.25)):
            design = start_design(problem.relaxed, kind, np.random.default_rng(0))
            profiles, layout = problem.profiles(design), problem.layout(design)
            rising = [part.coefficient > 0 and not part.measure.logarithmic for part in self._goal.summands]
            found.append(
                share
                * self._pooled(np.array([p.measure.level(profiles, layout) for p in self._goal.summands]))
                * rising
            )
        return np.maximum(np.max(found, axis=0), TINY)

    def _grid_step(self, sharpness: float) -> float:
        coverage = self._problem.front_end.coverage
        if not coverage.has_regions:
            return 0.0
        most = MAX_SEARCH_RESPONSES // coverage.scene.band.subcarriers
        allowed = [STEPS[0], *(pair for pair in STEPS[1:] if coverage.count(pair[1]) <= most)]
        return next((step for until, step in allowed if sharpness <= until), allowed[-1][1])
