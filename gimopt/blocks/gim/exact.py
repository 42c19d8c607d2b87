"""The best GIM configuration for fixed beams, proved by a mixed-integer program."""

import itertools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gimopt.ao.record import Proposal
from gimopt.blocks.block import Block, Context, Kind
from gimopt.blocks.gim.distances import GroupDistances
from gimopt.blocks.gim.swap_graph import SwapGraph
from gimopt.errors import require, require_positive
from gimopt.model.activation import MAX_LISTED_SETS, Sets, all_sets
from gimopt.model.arrays import Array
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem

MAX_CHOICES = 1_000_000
CHUNK_ENTRIES = 2**22
PROVED_GAP = 1e-6


class Columns(NamedTuple):
    """C ways to form one group."""

    members: Array  # (C, G)
    sets: Array  # (C,): an index into the list of all sets
    nearest: Array  # (C,): the group's eta_c
    echoes: Array  # (C, K_s): its share of each target's eta_s


@dataclass(frozen=True)
class Exact(Block):
    """Prove the best grouping and activation sets with HiGHS; after `seconds`, return the best so far and its gap.

    Each way to form a group is a binary variable, and the chosen groups must cover each subcarrier once.
    """

    name: ClassVar[str] = "exact"
    kind: ClassVar[Kind] = "gim"

    seconds: float = 30.0

    def __post_init__(self) -> None:
        require_positive(self.seconds, "seconds")

    @property
    def effort(self) -> float:
        return 1000.0

    def check(self, problem: Problem) -> None:
        gim, subcarriers = problem.gim, problem.scene.band.subcarriers
        require(
            not problem.extra_terms, "the exact back end handles only eta_c and eta_s; use swap_graph for other terms"
        )
        listed = all_sets(gim)
        require(
            listed,
            f"the exact back end lists all activation sets, and this shape has more than its limit of {MAX_LISTED_SETS:,}, or too large ones; use swap_graph",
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
        # A good incumbent lets most columns go before the program is built.
        best = _better(problem, design, SwapGraph(rounds=20).propose(problem, design, context))
        known = problem.evaluate(best)
        columns = _columns(GroupDistances(problem, problem.profiles(design)), listed)
        ceiling = problem.comm.weight * columns.nearest + problem.sensing.weight * _most_echo(columns, problem)
        useful = (ceiling >= known.objective * (1 - 1e-9)) | (known.shortfall > 0)
        columns = Columns(*(part[useful & (columns.nearest >= problem.floors.eta_c)] for part in columns))
        chosen, bound = _partition(problem, columns, min(self.seconds, context.seconds_left()), float(ceiling.max()))
        if chosen is not None:
            best = _better(problem, best, design.with_gim(columns.members[chosen], listed.tables[columns.sets[chosen]]))
        found = problem.evaluate(best)
        bound = max(min(bound, float(ceiling.max())), found.objective)
        gap = 1 - found.objective / bound if bound else 0.0
        return Proposal(best, {"upper_bound": bound, "gap": gap, "optimal": gap <= PROVED_GAP and not found.shortfall})


def _better(problem: Problem, *designs: Design) -> Design:
    scored = [(problem.evaluate(design), design) for design in designs]
    return max(scored, key=lambda pair: (-pair[0].shortfall, pair[0].objective))[1]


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


def _most_echo(columns: Columns, problem: Problem) -> float:
    """A bound on `eta_s`: give each subcarrier a G-th of the best group that holds it."""
    best = np.zeros((problem.scene.band.subcarriers, columns.echoes.shape[1]))
    np.maximum.at(best, columns.members, columns.echoes[:, None])
    return float(best.sum(axis=0).min()) / problem.gim.group_size if best.size else 0.0


def _partition(problem: Problem, columns: Columns, seconds: float, scale: float) -> tuple[Array | None, float]:
    """The chosen columns, if any were found, and a bound on the objective."""
    import cvxpy as cp
    from scipy.sparse import csc_array

    from gimopt.blocks import convex

    count, size = columns.members.shape
    if not count or not scale:
        return None, math.inf
    holds = csc_array(
        (np.ones(count * size), columns.members.ravel(), np.arange(count + 1) * size),
        (problem.scene.band.subcarriers, count),
    )
    chosen, eta_c, eta_s = cp.Variable(count, boolean=True), cp.Variable(), cp.Variable()
    # Exactly one chosen group holds each subcarrier, so a row of the product is that group's distance.
    constraints = [holds @ chosen == 1, eta_c <= (holds * (columns.nearest / scale)) @ chosen]
    constraints += [
        eta_s >= problem.floors.eta_s / scale,
        eta_s <= (columns.echoes.T / scale) @ chosen if columns.echoes.size else eta_s <= 0,
    ]
    model = cp.Problem(cp.Maximize(problem.comm.weight * eta_c + problem.sensing.weight * eta_s), constraints)
    solved = convex.solve(model, cp.HIGHS, seconds, mip_rel_gap=1e-8, mip_abs_gap=1e-9, presolve="off")
    if not solved:
        return None, math.inf
    picks = np.flatnonzero(chosen.value > 0.5)
    covers = len(picks) == problem.group_count and len(np.unique(columns.members[picks])) == holds.shape[0]
    return picks if covers else None, -model.solver_stats.extra_stats.mip_dual_bound * scale
