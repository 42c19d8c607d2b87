"""The paper's beamforming block: the quadratic transform with projected block coordinate ascent."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.blocks.beamforming.quadratic import QuadraticTransform
from gimopt.blocks.block import Block, Context
from gimopt.errors import require_count, require_number
from gimopt.model.arrays import Array, from_planes, planes
from gimopt.model.profiles import Profiles, placed
from gimopt.model.sinr import Sinr
from gimopt.problem.design import BEAMS, Design
from gimopt.problem.p0 import beyond_p0
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import as_point

GROWTH, SHRINK, MAX_TRIALS = 1.5, 0.5, 30


@dataclass(frozen=True)
class Pbca(Block):
    """Algorithm 1's inner loop: update the auxiliaries, then take a projected gradient step in W and in R."""

    name: ClassVar[str] = "pbca"
    variables: ClassVar[tuple[str, ...]] = BEAMS

    iterations: int = 500
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        require_count(self.iterations, "iterations")
        require_number(self.tolerance, "tolerance", low=0)

    @property
    def effort(self) -> float:
        return 15.0

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        ascent = _Ascent(problem, design, context.mu)
        previous = ascent.anchor()
        for _ in range(self.iterations):
            ascent.step(0)
            ascent.step(1)
            value = ascent.anchor()
            if abs(value - previous) <= self.tolerance * abs(previous) or context.expired:
                break
            previous = value
        return ascent.smoothed.design_at(ascent.smoothed.point)


class _Ascent:
    """The state of the inner loop. Side 0 is the transmit array, and side 1 the receive array."""

    def __init__(self, problem: Problem, design: Design, mu: float) -> None:
        self.smoothed = problem.smoothed_near(design, mu)
        self.smoothed.point[:] = as_point(design.W, design.R)
        self.steps, self._clips = [0.0, 0.0], any(beyond_p0(problem.goal))
        self.sinr = Sinr(self._respond(0), self._respond(1), self.smoothed.places, self.smoothed.noise, compiled=True)

    def anchor(self) -> float:
        """Update the auxiliaries, and return the smoothed objective, which the transform now equals."""
        self.transform = QuadraticTransform(self.sinr)
        self.value, self.slopes = self._merit(self.sinr.profiles)
        return self.value

    def step(self, side: int) -> None:
        """One projected gradient step on one array, shortened until the transform rises."""
        smoothed, transform = self.smoothed, self.transform
        by_response = (transform.heard_gradient if side else transform.sent_gradient)(self.sinr, self.slopes)
        smoothed.products[side].by_responses[:] = planes(by_response)
        smoothed.products[side].backward()
        phasors, gradient = smoothed.split(smoothed.point)[side], smoothed.split(smoothed.by_point)[side]
        if not gradient.any():
            return
        before, unit = phasors.copy(), math.sqrt(len(gradient)) / np.abs(gradient).max()
        step, responses = self.steps[side] or unit, [self.sinr.sent, self.sinr.heard]
        for _ in range(MAX_TRIALS):
            trial = before + step * gradient
            phasors[:] = trial / np.maximum(np.abs(trial), 1e-300)
            responses[side] = self._respond(side)
            sinr = Sinr(responses[0], responses[1], smoothed.places, smoothed.noise, compiled=True)
            value, slopes = self._merit(transform.profiles(sinr))
            if value > self.value:
                self.sinr, self.value, self.slopes, self.steps[side] = (
                    sinr,
                    value,
                    slopes,
                    min(step * GROWTH, 1e3 * unit),
                )
                return
            step *= SHRINK
        phasors[:], self.steps[side] = before, 0.0

    def _respond(self, side: int) -> Array:
        self.smoothed.products[side].forward()
        return from_planes(self.smoothed.products[side].responses)

    def _merit(self, profiles: Profiles) -> tuple[float, Profiles]:
        """The transform has no room for the interference's own effect on `ber`, so that stays as at the anchor."""
        if self._clips:  # the transform can be negative, where a rate or a BER has no meaning
            profiles = Profiles(*(np.maximum(sinr, 0) for sinr in profiles))
        rows = placed(*profiles, self.transform.leak, self.smoothed.places)
        value, slopes = self.smoothed.merit.slopes(rows, self.smoothed.layout)
        return value, Profiles(*slopes[:2])
