"""The block for quantised phase shifters: a tabu search over their states."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.blocks.block import Context, Discrete
from gimopt.errors import require_count
from gimopt.model.arrays import Array
from gimopt.model.profiles import PlacedProfiles, placed
from gimopt.model.sinr import Sinr
from gimopt.problem.design import BEAMS, Design
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import Smoothed, as_point

MAX_BATCH_ENTRIES = 2**16


@dataclass(frozen=True)
class PhaseSearch(Discrete):
    """Turn one phase shifter by one state at a time, uphill or not, and return the best design visited.

    At each of the `steps`, the `width` turns that the gradient favours are scored exactly, and the best is
    made. A shifter just turned is tabu for about `rest` steps, which carries the search out of local optima.
    """

    name: ClassVar[str] = "phase_search"
    variables: ClassVar[tuple[str, ...]] = BEAMS

    steps: int = 150
    width: int = 48
    rest: int = 8

    def __post_init__(self) -> None:
        for key in ("steps", "width", "rest"):
            require_count(getattr(self, key), key)

    def ready(self, problem: Problem) -> bool:
        return problem.phase_bits is not None

    def propose(self, problem: Problem, design: Design, context: Context) -> Design:
        if not (bits := problem.phase_bits):
            return design
        smoothed, phasors, turn = (
            problem.smoothed_near(design, context.mu),
            as_point(design.W, design.R),
            np.exp(1j * bits.step),
        )
        responses = _Responses(smoothed)
        width = max(4, min(self.width, MAX_BATCH_ENTRIES // responses.now[0].size))
        tabu_until = np.zeros(len(phasors))
        best, best_value = phasors.copy(), -np.inf
        for step in range(self.steps + 1):
            value, gradient = smoothed.gradient(phasors)
            if value > best_value:
                best, best_value = phasors.copy(), value
            free = np.flatnonzero(tabu_until <= step)
            if step == self.steps or context.expired or not len(free):
                break
            slopes = (gradient * phasors.conj()).imag
            shifters = free[np.argsort(-np.abs(slopes[free]), kind="stable")[:width]]
            changes = phasors[shifters] * (np.where(slopes[shifters] > 0, turn, turn.conjugate()) - 1)
            trials = responses.after(shifters, changes)
            choice = smoothed.merit.values(responses.profiles(*trials), smoothed.layout).argmax()
            responses.now = [trial[:, :, choice] for trial in trials]
            phasors[shifters[choice]] += changes[choice]
            tabu_until[shifters[choice]] = step + 2 + context.rng.integers(min(2 * self.rest, len(phasors) // 2) + 1)
        return bits.round(smoothed.design_at(best))


class _Responses:
    """`sent` and `heard`, kept up to date one antenna at a time."""

    def __init__(self, smoothed: Smoothed) -> None:
        self.smoothed, coverage = smoothed, smoothed.front_end.coverage
        self.now = list(smoothed.front_end.responses(smoothed.design, smoothed.places))
        self._channels = coverage.outbound, coverage.inbound

    def after(self, shifters: Array, changes: Array) -> list[Array]:
        """Both, as (beams, places, B, M), when each of B `shifters` alone changes its phasor."""
        trials, split = [], self.smoothed.design.W.size
        for side, mine in enumerate((shifters < split, shifters >= split)):
            channels, factor = self._channels[side], self.smoothed.factors[side]
            antenna, beam = np.divmod(shifters[mine] - side * split, len(self.now[side]) or 1)
            added = channels.transpose(2, 0, 1)[antenna] * (changes[mine] / math.sqrt(channels.shape[2]))[:, None, None]
            if factor is not None:
                added *= factor[beam, antenna * factor.shape[1] // channels.shape[2], None]
            trials.append(self.now[side][:, :, None].repeat(len(shifters), axis=2))
            trials[-1][beam, :, np.flatnonzero(mine)] += self.smoothed.places.spread(np.ascontiguousarray(added))
        return trials

    def profiles(self, sent: Array, heard: Array) -> PlacedProfiles:
        """Profiles (B, places, M). SINRs do not mix subcarriers, so the B designs can pose as one long band."""
        (batch, subcarriers), places = sent.shape[2:], self.smoothed.places
        sent, heard = (cube.reshape(*cube.shape[:2], batch * subcarriers) for cube in (sent, heard))
        found = Sinr(sent, heard, places, self.smoothed.noise, compiled=True).profiles
        comm, sensing, leak = (
            rows.reshape(-1, batch, subcarriers).swapaxes(0, 1) for rows in (*found, found.interference)
        )
        return placed(comm, sensing, leak, places)
