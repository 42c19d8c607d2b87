"""The semidefinite program for the W block or the R block."""

from typing import Any

import cvxpy as cp
import numpy as np

from gimopt.blocks import convex
from gimopt.model.arrays import Array
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

FLOOR_PRICE = 30.0
LEAST_ANCHOR = 0.3  # of the mean SINR: an anchor in a null would give that subcarrier no slope


class SdrModel:
    """P0 in the lifted beams of `part` ("W" or "R"), with the rest of `design` fixed.

    Signal S and disturbance I are linear in the lifted beams. Each SINR becomes its concave lower bound
    `2 a sqrt(S) - a^2 I`, which touches it at `design`. Quantities are scaled to about 1, as SCS needs.
    """

    def __init__(self, problem: Problem, design: Design, part: str) -> None:
        self.problem, self.layout = problem, problem.layout(design)
        self.anchor = problem.responses(design)
        self.beams, self.constraints = convex.lifted_beams(*getattr(design, part).shape)
        now, floors = problem.evaluate(design), problem.floors
        eta_c = self._eta_c() if part == "W" and (problem.comm.weight or floors.eta_c) else cp.Constant(now.eta_c)
        eta_s = self._eta_s(part) if problem.sensing.weight or floors.eta_s else cp.Constant(0.0)
        self.objective = problem.comm.weight * eta_c + problem.sensing.weight * eta_s
        self.penalty = FLOOR_PRICE * sum(
            cp.pos(f - eta) for f, eta in ((floors.eta_c, eta_c), (floors.eta_s, eta_s)) if f
        )
        self.scale = max(now.objective, floors.eta_c, floors.eta_s, 0.1 / problem.scene.transmit)

    @property
    def value(self) -> float:
        """The relaxed objective at the last solution."""
        return float(self.objective.value)

    def solve(self, seconds: float, **options: Any) -> list[Array] | None:
        """The lifted beams, `N w w^H` if their rank is 1; None if SCS finds no point."""
        goal = (self.objective - self.penalty) / self.scale
        # The duals of the lifted beams are of the size of the objective over N.
        model = cp.Problem(cp.Maximize(goal * self.beams[0].shape[0]), self.constraints)
        return [beam.value for beam in self.beams] if convex.solve(model, cp.SCS, seconds, **options) else None

    def _eta_c(self) -> Any:
        scene, anchor = self.problem.scene, self.anchor
        least = []
        for k, beam in enumerate(self.beams):
            others = [other for other in self.beams if other is not beam]
            leak = convex.delivered(scene.outbound[k], sum(others)) if others else None
            sinr = self._sinr(
                convex.delivered(scene.outbound[k], beam), leak, anchor.profiles.comm[k], anchor.interference[k]
            )
            least.append(cp.min(self.layout.errors.matrix @ sinr[0]) * (sinr[1] / self.problem.comm.unit))
        return cp.min(cp.hstack(least))

    def _eta_s(self, part: str) -> Any:
        scene, anchor = self.problem.scene, self.anchor
        targets, users = range(len(scene.targets)), len(scene.users)
        if part == "W":
            lit = [convex.delivered(channel, sum(self.beams)) for channel in scene.outbound[users:]]
            echoes = [[cp.multiply(anchor.pickup[u, t], lit[t]) for t in targets] for u in targets]
        else:
            echoes = [
                [
                    cp.multiply(anchor.illumination[t], convex.delivered(scene.inbound[t], self.beams[u]))
                    for t in targets
                ]
                for u in targets
            ]
        disturbance = np.broadcast_to(anchor.clutter, anchor.profiles.sensing.shape)
        totals = []
        for u in targets:
            clutter = [echoes[u][t] for t in targets if t != u and scene.present[t]]
            sinr, unit = self._sinr(
                echoes[u][u], sum(clutter) if clutter else None, anchor.profiles.sensing[u], disturbance[u]
            )
            sums = cp.reshape(self.layout.activations.matrix @ sinr, (self.problem.gim.patterns, -1), order="C")
            totals.append(cp.sum(cp.min(sums, axis=0)) * (unit / self.problem.sensing.unit))
        return cp.min(cp.hstack(totals))

    def _sinr(self, signal: Any, leak: Any, sinr: Array, disturbance: Array) -> tuple[Any, float]:
        """A variable (M,) that stays below the SINR, and the unit that it counts in."""
        noise, unit = self.problem.noise_variance, max(float(sinr.mean()), 1e-100)
        below = cp.Variable(len(sinr))
        if leak is None:
            self.constraints.append(below <= signal / (noise * unit))
        else:
            level = np.maximum(sinr / unit, LEAST_ANCHOR)
            root = cp.sqrt(cp.multiply(1 / (disturbance * unit), signal))
            self.constraints.append(
                below <= 2 * cp.multiply(np.sqrt(level), root) - cp.multiply(level / disturbance, leak + noise)
            )
        return below, unit
