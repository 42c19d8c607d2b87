"""The best GIM configuration for fixed beams, proved by a mixed-integer program."""

import itertools
import math
import time
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gimopt.ao.record import Proposal
from gimopt.blocks.block import Block, Context
from gimopt.blocks.gim.distances import GroupDistances
from gimopt.blocks.gim.partition import Columns, Partition
from gimopt.blocks.gim.swap_graph import SwapGraph
from gimopt.errors import require, require_positive
from gimopt.model.activation import MAX_LISTED_ENTRIES, MAX_LISTED_SETS, Sets, all_sets
from gimopt.problem.design import GIM, Design
from gimopt.problem.p0 import beyond_p0
from gimopt.problem.problem import Problem

MAX_CHOICES = 1_000_000
CHUNK_ENTRIES = 2**22
PROVED_GAP = 1e-6


@dataclass(frozen=True)
class Exact(Block):
    """Prove the best grouping and activation sets with HiGHS; after `seconds`, return the best so far and its gap.

    Each way to form a group is a binary variable, and the chosen groups must cover each subcarrier once.
    """

    name: ClassVar[str] = "exact"
    variables: ClassVar[tuple[str, ...]] = GIM

    seconds: float = 30.0

    def __post_init__(self) -> None:
        require_positive(self.seconds, "seconds")

    @property
    def effort(self) -> float:
        return 1000.0

    def check(self, problem: Problem) -> None:
        gim, subcarriers = problem.gim, problem.scene.band.subcarriers
        require(
            not any(beyond_p0(problem.goal)),
            "the exact back end handles only eta_c and eta_s; use swap_graph for other terms",
        )
        listed = all_sets(gim)
        require(
            listed,
            "the exact back end lists all activation sets, and this shape has too many for its limit of "
            f"{MAX_LISTED_SETS:,} sets and {MAX_LISTED_ENTRIES:,} entries; use swap_graph",
        )
        assert listed is not None
        require(
            math.comb(subcarriers, gim.group_size) * len(listed.tables) <= MAX_CHOICES,
            f"the exact back end would need C({subcarriers}, {gim.group_size}) groups x {len(listed.tables)} sets, "
            f"above its limit of {MAX_CHOICES:,} choices; use fewer subcarriers, or swap_graph",
        )

    def propose(self, problem: Problem, design: Design, context: Context) -> Proposal[Design]:
        listed = all_sets(problem.gim)
        assert listed is not None
        deadline = time.monotonic() + self.seconds
        best = _better(problem, design, SwapGraph(rounds=20).propose(problem, design, context))
        program = Partition(problem, _columns(GroupDistances(problem, problem.profiles(design)), listed))
        known = problem.evaluate(best)
        chosen, bound = program.solve(
            -math.inf if known.shortfall else known.objective,
            lambda: min(deadline - time.monotonic(), context.seconds_left()),
        )
        if chosen is not None:
            best = _better(problem, best, design.with_gim(chosen.members, listed.tables[chosen.sets]))
        found = problem.evaluate(best)
        bound = max(bound, found.objective)
        gap = 1 - found.objective / bound if bound else 0.0
        return Proposal(best, {"upper_bound": bound, "gap": gap, "optimal": gap <= PROVED_GAP and not found.shortfall})


def _better(problem: Problem, *designs: Design) -> Design:
    return max(designs, key=lambda design: problem.evaluate(design).rank)


def _columns(distances: GroupDistances, listed: Sets) -> Columns:
    """Every group under every set, less the sets that another beats or equals in all respects."""
    shape, subcarriers = distances.shape, distances.comm.shape[1]
    groups = np.array(list(itertools.combinations(range(subcarriers), shape.group_size)))
    width = len(listed.tables) * max(shape.group_size**2, shape.patterns * len(distances.sensing))
    parts = []
    for members in np.array_split(groups, min(len(groups), 1 + len(groups) * width // CHUNK_ENTRIES)):
        nearest, echoes = distances.nearest(members, listed), distances.weakest_echo(members, listed)
        merits = np.concatenate([nearest[..., None], echoes], axis=2)
        rows, undecided = np.arange(len(members)), np.ones(nearest.shape, bool)
        while len(rows):
            # The set with the greatest total is beaten by none that is left.
            sets = np.where(undecided[rows], merits[rows].sum(axis=2), -1).argmax(axis=1)
            parts.append(Columns(members[rows], sets, nearest[rows, sets], echoes[rows, sets]))
            undecided[rows] &= (merits[rows] > merits[rows, sets][:, None]).any(axis=2)
            rows = rows[undecided[rows].any(axis=1)]
    return Columns(*map(np.concatenate, zip(*parts, strict=True)))
