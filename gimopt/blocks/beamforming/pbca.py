"""The paper's beamforming block: the quadratic transform with projected block coordinate ascent."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.blocks.beamforming.quadratic import QuadraticTransform
from gimopt.blocks.block import Block, Context
from gimopt.errors import require_count, require_number
from gimopt.model.arrays import Array
from gimopt.model.profiles import Profiles, placed
from gimopt.model.sinr import Sinr
from gimopt.problem.design import BEAMS, Design, constant_modulus
from gimopt.problem.problem import Problem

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
        return design.with_beams(*map(constant_modulus, ascent.phasors))


class _Ascent:
    """The state of the inner loop. Each list holds the transmit array's item, then the receive array's."""

    def __init__(self, problem: Problem, design: Design, mu: float) -> None:
        self.smoothed = smoothed = problem.smoothed_near(design, mu)
        self.phasors, self.steps = smoothed.split(design.phasors), [0.0, 0.0]
        self.channels = [smoothed.outbound, smoothed.inbound]
        self.responses = [self._respond(side, self.phasors[side]) for side in (0, 1)]
        self.sinr = self._sinr(self.responses)

    def anchor(self) -> float:
        """Update the auxiliaries, and return the smoothed objective, which the transform now equals."""
        self.transform = QuadraticTransform(self.sinr)
        self.value, self.slopes = self._merit(self.sinr.profiles)
        return self.value

    def step(self, side: int) -> None:
        """One projected gradient step on one array, shortened until the transform rises."""
        by_response = (self.transform.heard_gradient if side else self.transform.sent_gradient)(self.sinr, self.slopes)
        by_node, partial = self.smoothed.places.gather(by_response), self.responses[side][1]
        gradient = self.channels[side].backward(by_node, partial, self.smoothed.factors[side])[0]
        if not gradient.any():
            return
        gradient, steepest = gradient.reshape(self.phasors[side].shape), np.abs(gradient).max()
        step, responses = self.steps[side] or math.sqrt(len(gradient)) / steepest, list(self.responses)
        self.steps[side] = 0.0
        for _ in range(MAX_TRIALS):
            trial = self.phasors[side] + step * gradient
            trial /= np.maximum(np.abs(trial), 1e-300)
            responses[side] = self._respond(side, trial)
            sinr = self._sinr(responses)
            value, slopes = self._merit(self.transform.profiles(sinr))
            if value > self.value:
                self.phasors[side], self.responses, self.sinr, self.value, self.slopes = (
                    trial,
                    responses,
                    sinr,
                    value,
                    slopes,
                )
                self.steps[side] = min(step * GROWTH, 1e3 * math.sqrt(len(gradient)) / steepest)
                return
            step *= SHRINK

    def _respond(self, side: int, phasors: Array) -> tuple[Array, Array]:
        return self.channels[side].forward(phasors, self.smoothed.factors[side])

    def _sinr(self, responses: list[tuple[Array, Array]]) -> Sinr:
        places = self.smoothed.places
        return Sinr(
            places.spread(responses[0][0]), places.spread(responses[1][0]), places, self.smoothed.noise, compiled=True
        )

    def _merit(self, profiles: Profiles) -> tuple[float, Profiles]:
        """The transform has no room for the interference's own effect on `ber`, so that stays as at the anchor."""
        rows = placed(*profiles, self.transform.leak, self.smoothed.places)
        value, slopes = self.smoothed.merit.slopes(rows, self.smoothed.layout)
        return value, Profiles(*slopes[:2])
