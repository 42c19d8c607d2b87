"""One leg of a run: the coordinator, driven through some stages of the smoothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gimopt.ao.acceptance import Explore
from gimopt.ao.coordinator import Coordinator, Move
from gimopt.ao.record import Infeasible, Proposal, Run, Score, StopReason
from gimopt.blocks.block import Block, Context
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.clock import Clock
from gimopt.search.solver import Solver
from gimopt.search.starts import start_design

FROZEN = {"beamforming": ("groups", "patterns"), "gim": ("W", "R")}

Kick = Callable[[Problem, Design, np.random.Generator], Design]


@dataclass(frozen=True)
class Leg:
    """A task for a worker: take `run` through `stages`, after a `kick` if there is one."""

    run: Run[Design]
    stages: Sequence[float]
    rng: np.random.Generator
    kick: Kick | None = None
    beamforming: Block | None = None  # in place of the solver's
    reserve: float = 0.0  # seconds of the time limit that this leg must leave


@dataclass(frozen=True)
class Descent:
    """Runs legs. What it returns depends on the leg alone, not on the process that ran it."""

    problem: Problem
    solver: Solver
    clock: Clock

    def __call__(
        self, leg: Leg, observe: Callable[[Run[Design]], None] = lambda run: None
    ) -> tuple[Run[Design], StopReason]:
        problem = self.problem if leg.beamforming else self.problem.relaxed
        halt = partial(self.clock.halt, leg.reserve)
        coordinator = Coordinator(judge(problem), self.solver.acceptance, self.solver.stopping, halt, observe)
        run, reason = leg.run, StopReason.BUDGET
        if (kick := leg.kick) and not halt():
            run = coordinator.update(run, Move("perturb", lambda design: kick(problem, design, leg.rng)), Explore())
        blocks = leg.beamforming or self.solver.beamforming, self.solver.gim
        relative = self.solver.smoothing.relative or leg.beamforming
        for sharpness in leg.stages:
            if halted := halt():
                return run, halted
            scale = max(self._level(run.working), self._least_level) if relative else 1.0
            context = Context(leg.rng, sharpness / scale, self.clock.seconds_left)
            run, reason = coordinator.alternate(run, [as_move(block, problem, context) for block in blocks])
        return run, reason

    @cached_property
    def _least_level(self) -> float:
        # Random beams start far below the level that they will reach, which a chirp shows at once.
        level = self._level(start_design(self.problem.relaxed, "chirp", np.random.default_rng(0)))
        return max(level, self.problem.floors.eta_c, self.problem.floors.eta_s, 1e-100)

    def _level(self, design: Design) -> float:
        """The size of the two ratios if the design's SINRs were spread evenly over the band."""
        problem, profiles = self.problem, self.problem.profiles(design)
        # The median, since a null in the interference makes a spike that the worst group never sees.
        comm = np.median(profiles.comm, axis=1).min() * problem.gim.ideal_distance / problem.comm.unit
        if not problem.sensing.weight:
            return float(comm)
        sensing = profiles.sensing.mean(axis=1).min() * problem.group_count * problem.gim.active
        weights = problem.comm.weight, problem.sensing.weight
        return float(np.average([comm, sensing / problem.sensing.unit], weights=weights))


def judge(problem: Problem) -> Callable[[Design], Score]:
    """The problem's exact objective, as the coordinator asks for it."""

    def score(design: Design) -> Score:
        if fault := problem.fault(design):
            raise Infeasible(fault)
        evaluation = problem.score(problem.profiles(design), problem.layout(design))
        return Score(evaluation.objective, evaluation.shortfall)

    return score


def as_move(block: Block, problem: Problem, context: Context) -> Move[Design]:
    """A block as a move of the coordinator, held to the variables that it declares."""

    def propose(design: Design) -> Design | Proposal[Design]:
        proposal = block.propose(problem, design, context)
        proposed = proposal.state if isinstance(proposal, Proposal) else proposal
        if not isinstance(proposed, Design):
            raise TypeError(f"propose must return a Design, not {type(proposed).__name__}")
        for name in FROZEN[block.kind]:
            if not np.array_equal(getattr(proposed, name), getattr(design, name)):
                raise Infeasible(f"a {block.kind} block must leave {name} alone")
        return proposal

    return Move(block.name, propose)
