"""The paper's beamforming block: the quadratic transform with projected block coordinate ascent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.blocks.beamforming.quadratic import QuadraticTransform
from gimopt.blocks.block import Block, Context, Kind
from gimopt.errors import require_count, require_number
from gimopt.model.arrays import Array
from gimopt.model.sinr import Sinr
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import Smoothed

GROWTH, SHRINK, MAX_TRIALS = 1.5, 0.5, 30


@dataclass(frozen=True)
class Pbca(Block):
    """Algorithm 1's inner loop: update the auxiliaries, then take a projected gradient step in W and in R."""

    name: ClassVar[str] = "pbca"
    kind: ClassVar[Kind] = "beamforming"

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
            ascent.step_precoder()
            ascent.step_combiner()
            value = ascent.anchor()
            if abs(value - previous) <= self.tolerance * abs(previous) or context.expired:
                break
            previous = value
        return design.with_beams(ascent.precoder.T, ascent.combiner.T)


class _Ascent:
    """The state of the inner loop. Beams are rows here, (K, N)."""

    def __init__(self, problem: Problem, design: Design, mu: float) -> None:
        self.problem, self.objective = problem, Smoothed(problem, problem.layout(design), mu)
        self.outbound, self.inbound = problem.propagation
        self.precoder, self.combiner = design.W.T, design.R.T
        self.precoder_step = self.combiner_step = 0.0
        self.sinr = self._sinr(self.outbound.forward(self.precoder), self.inbound.forward(self.combiner))

    def anchor(self) -> float:
        """Update the auxiliaries, and return the smoothed objective, which the transform now equals."""
        self.transform = QuadraticTransform(self.sinr)
        self.value, self.slopes = self.objective.slopes(self.sinr.profiles)
        return self.value

    def step_precoder(self) -> None:
        gradient = self.outbound.backward(self.transform.sent_gradient(self.sinr, self.slopes).conj()).conj()
        self.precoder, self.precoder_step = self._climb(
            self.precoder, gradient, self.precoder_step, lambda w: self._sinr(self.outbound.forward(w), self.sinr.heard)
        )

    def step_combiner(self) -> None:
        gradient = self.inbound.backward(self.transform.heard_gradient(self.sinr, self.slopes).conj()).conj()
        self.combiner, self.combiner_step = self._climb(
            self.combiner, gradient, self.combiner_step, lambda r: self._sinr(self.sinr.sent, self.inbound.forward(r))
        )

    def _sinr(self, sent: Array, heard: Array) -> Sinr:
        return Sinr(sent, heard, self.problem.scene.present, self.problem.noise_variance)

    def _climb(
        self, beams: Array, gradient: Array, step: float, respond: Callable[[Array], Sinr]
    ) -> tuple[Array, float]:
        """One projected step, shortened until the transform rises; also the step size to try next."""
        if not gradient.any():
            return beams, step
        step = step or 1 / np.abs(gradient).max()
        for _ in range(MAX_TRIALS):
            trial = beams + step * gradient
            trial /= np.maximum(np.abs(trial), 1e-300) * np.sqrt(beams.shape[1])
            sinr = respond(trial)
            value, slopes = self.objective.slopes(self.transform.profiles(sinr))
            if value > self.value:
                self.sinr, self.value, self.slopes = sinr, value, slopes
                return trial, min(step * GROWTH, 1e3 / np.abs(gradient).max())
            step *= SHRINK
        return beams, 0.0
