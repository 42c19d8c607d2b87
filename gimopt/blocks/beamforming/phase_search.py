"""The discrete refinement for quantised phase shifters: a tabu search over their states."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.blocks.block import Block, Context, Kind
from gimopt.model.arrays import Array
from gimopt.model.sinr import Profiles, Sinr, respond
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import Smoothed

MAX_BATCH_ENTRIES = 2**19


@dataclass(frozen=True)
class PhaseSearch(Block):
    """Turn one phase shifter by one state at a time, uphill or not, and return the best design visited.

    At each of the `steps`, the `width` turns that the gradient favours are scored exactly, and the best is
    made. A shifter just turned rests for some steps, which carries the search out of local optima.
    """

    name: ClassVar[str] = "phase_search"
    kind: ClassVar[Kind] = "beamforming"

    steps: int = 150
    width: int = 48
    rest: int = 8

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        assert problem.phase_bits is not None
        smoothed = Smoothed(problem, problem.layout(design), context.mu)
        phasors, turn = design.phasors, np.exp(1j * problem.phase_bits.step)
        responses = _Responses(problem, design)
        width = max(4, min(self.width, MAX_BATCH_ENTRIES // responses.sent.size))
        rests_until = np.zeros(len(phasors))
        best, best_value = phasors.copy(), -np.inf
        for step in range(self.steps + 1):
            value, gradient = smoothed.gradient(phasors)
            if value > best_value:
                best, best_value = phasors.copy(), value
            free = np.flatnonzero(rests_until <= step)
            if step == self.steps or context.expired or not len(free):
                break
            slopes = (gradient * phasors.conj()).imag
            shifters = free[np.argsort(-np.abs(slopes[free]), kind="stable")[:width]]
            changes = phasors[shifters] * (np.where(slopes[shifters] > 0, turn, turn.conjugate()) - 1)
            sent, heard = responses.after(shifters, changes)
            choice = smoothed.values(_profiles(problem, sent, heard)).argmax()
            responses.sent, responses.heard = sent[:, :, choice], heard[:, :, choice]
            phasors[shifters[choice]] += changes[choice]
            rests_until[shifters[choice]] = step + 2 + context.rng.integers(min(2 * self.rest, len(phasors) // 2) + 1)
        return problem.phase_bits.round(design.with_phasors(best))


class _Responses:
    """The beams' responses, (beams, links, M), kept up to date one antenna at a time."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.scene, self.split = problem.scene, design.W.size
        self.sent, self.heard = respond(self.scene.outbound, design.W), respond(self.scene.inbound, design.R)

    def after(self, shifters: Array, changes: Array) -> tuple[Array, Array]:
        """Both responses, (beams, links, B, M), when each of B `shifters` alone changes its phasor."""
        return (
            _moved(self.sent, self.scene.outbound, shifters, changes, shifters < self.split),
            _moved(self.heard, self.scene.inbound, shifters - self.split, changes, shifters >= self.split),
        )


def _moved(responses: Array, channels: Array, shifters: Array, changes: Array, mine: Array) -> Array:
    antennas = channels.shape[2]
    moved = np.repeat(responses[:, :, None], len(shifters), axis=2)
    beam, antenna = np.divmod(shifters[mine], antennas)
    moved[beam, :, np.flatnonzero(mine)] += (channels[:, :, antenna] * (changes[mine] / np.sqrt(antennas))).transpose(
        2, 0, 1
    )
    return moved


def _profiles(problem: Problem, sent: Array, heard: Array) -> Profiles:
    """Profiles (K, B, M). SINRs do not mix subcarriers, so the B designs can pose as one long band."""
    batch, subcarriers = sent.shape[2:]
    sent, heard = (cube.reshape(*cube.shape[:2], batch * subcarriers) for cube in (sent, heard))
    profiles = Sinr(sent, heard, problem.scene.present, problem.noise_variance).profiles
    return Profiles(*(sinr.reshape(-1, batch, subcarriers) for sinr in profiles))
