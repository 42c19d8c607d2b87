"""The certificate: a bound over all designs and, for a given design, its gap and the bounds block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gimopt.bounds import low_rank
from gimopt.bounds.branching import Axis, Level, Peak, tighten
from gimopt.bounds.cuts import Cuts
from gimopt.bounds.envelopes import Envelopes
from gimopt.bounds.formulation import combiner_relaxation, gim_bound, precoder_relaxation
from gimopt.bounds.low_rank import Ascent, Tick
from gimopt.bounds.relaxation import Relaxation
from gimopt.errors import InputError
from gimopt.problem.design import Design
from gimopt.problem.p0 import beyond_p0
from gimopt.problem.problem import Problem
from gimopt.search.process import single_threaded

MAX_CONIC_COEFFICIENTS, MAX_CONIC_ENTRIES = 4_000_000, 20_000
# Limits on `Relaxation.work`, and on the products in one certification, which keep a solve to about a minute.
MAX_WORK, MAX_DUAL_WORK = 2**25, 2e10
MAX_BRANCHED_SUBCARRIERS = 2048
# Branching spends this much work, and an iteration costs `FIXED_WORK` beyond its own.
BRANCHING_WORK, FIXED_WORK, LEAST_BRANCHING = 2.6e9, 4e4, 4000

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Certificate:
    """No design's objective exceeds `upper_bound`, which `method` found.

    With a design: its `objective`, `gap_percent` (how far it lies below the bound, as a share of the bound),
    and `blocks`, the bounds when only the named variables may change. `floors_ruled_out` is true if no
    design can meet the problem's floors.
    """

    upper_bound: float
    method: str
    floors_ruled_out: bool = False
    objective: float | None = None
    gap_percent: float | None = None
    blocks: dict[str, float] = field(default_factory=dict)


def check_boundable(problem: Problem) -> None:
    """Raise an `InputError` if the objective has a term that no relaxation here covers."""
    if names := beyond_p0(problem.goal).terms:
        raise InputError(f"only eta_c and eta_s can be bounded, not {', '.join(names)}; remove it from objective.terms")
    if len(problem.front_end.variables) > 2 or problem.front_end.coverage.has_regions:
        raise InputError("the bound takes phase shifters alone, and links without regions")


def bound(
    problem: Problem,
    design: Design | None = None,
    *,
    tight: bool = True,
    progress: Progress = lambda what, fraction: None,
) -> Certificate:
    """Certify the problem, and the design if there is one. `tight=False` skips the slow steps: SCS and branching."""
    check_boundable(problem)
    values = problem.evaluate(design) if design else None
    share = 1.0 if design is None else 0.9 if tight else 0.3
    with single_threaded():
        upper, method = _overall(problem, tight, lambda what, done: progress(what, share * done))
        certificate = Certificate(max(upper, 0.0), method, upper < 0 or floors_ruled_out(problem))
        if design is None or values is None:
            return certificate
        blocks = _block_bounds(problem, design, _stage(progress, "bounding each block", share, 1))
    if values.shortfall:  # the bound covers designs that meet the floors, so it says nothing about this one
        return replace(certificate, objective=values.objective, blocks=blocks)
    gap = 100 * (1 - values.objective / upper) if upper > 0 else 0.0
    blocks = {name: min(value, upper) for name, value in blocks.items()}
    return replace(certificate, objective=values.objective, gap_percent=gap, blocks=blocks)


def floors_ruled_out(problem: Problem) -> bool:
    """Whether the relaxation proves that no design meets the floors. The objective does not matter."""
    relaxation = precoder_relaxation(problem)
    floors = [side for side in relaxation.sides if side.floor]
    return bool(floors) and _quick(replace(relaxation, sides=floors)) < 0


def _overall(problem: Problem, tight: bool, progress: Progress) -> tuple[float, str]:
    relaxation = precoder_relaxation(problem)
    if not _fits_low_rank(relaxation):
        return relaxation.ceiling, "peak gain on every subcarrier"
    iterations = int(BRANCHING_WORK / (relaxation.work + FIXED_WORK))
    branches = tight and iterations >= LEAST_BRANCHING
    root = low_rank.solve(relaxation, _stage(progress, "solving the relaxation", 0, 0.05 if branches else 1))
    method = "semidefinite relaxation, by low-rank ascent"
    if branches and root.bound > 0:
        axes = _axes(problem, relaxation, root)
        branched = tighten(relaxation, root, axes, iterations, _stage(progress, "branching", 0.05, 1))
        if branched < root.bound:
            return branched, f"{method}, then branching"
    if tight and root.bound > 0 and _fits_conic(relaxation):
        from gimopt.bounds.conic import conic_bound

        progress("solving the relaxation with SCS", 0.5)
        return min(root.bound, conic_bound(relaxation, root.bound)), "semidefinite relaxation, by SCS"
    return root.bound, method


def _axes(problem: Problem, relaxation: Relaxation, root: Ascent) -> list[Axis]:
    """The users' distance, and the receive beam of the target that limits the bound most."""
    sides, scene = list(enumerate(relaxation.sides)), problem.scene
    axes: list[Axis] = [
        Level(index, side.cuts.ceiling)
        for index, side in sides
        if side.weight and side.owners is not None and isinstance(side.cuts, Cuts)
    ]
    sensing = [index for index, side in sides if side.owners is None]
    if sensing and scene.receive > 1 and scene.band.subcarriers <= MAX_BRANCHED_SUBCARRIERS:
        parts = low_rank.smoothed(relaxation, root.factors, root.bound, low_rank.SHARPNESS[-1])[2]
        target = int(np.sum([parts[index].weights for index in sensing], axis=(0, 2, 3, 4)).argmax())
        axes.append(Peak(Envelopes(scene.inbound[target]), [(index, target) for index in sensing]))
    return axes


def _block_bounds(problem: Problem, design: Design, tick: Tick) -> dict[str, float]:
    free = _quick(precoder_relaxation(problem, design), lambda done: tick(done / 3))
    precoder = _quick(precoder_relaxation(problem, design, keep_gim=True), lambda done: tick((1 + done) / 3))
    relaxation, constant = combiner_relaxation(problem, design)
    return {
        "precoder_and_gim": free,
        "precoder": min(free, precoder),
        "combiner": constant + _quick(relaxation, lambda done: tick((2 + done) / 3)),
        "gim": min(free, gim_bound(problem, design)),
    }


def _quick(relaxation: Relaxation, tick: Tick = lambda fraction: None) -> float:
    fits = relaxation.sides and _fits_low_rank(relaxation)
    return low_rank.solve(relaxation, tick).bound if fits else relaxation.ceiling


def _stage(progress: Progress, what: str, first: float, last: float) -> Tick:
    return lambda done: progress(what, first + (last - first) * done)


def _fits_low_rank(relaxation: Relaxation) -> bool:
    rows, size = relaxation.work / relaxation.antennas / relaxation.beams, relaxation.antennas / relaxation.units
    return relaxation.work <= MAX_WORK and relaxation.work * min(rows, size) <= MAX_DUAL_WORK


def _fits_conic(relaxation: Relaxation) -> bool:
    plain = relaxation.units == 1 and all(side.weight and isinstance(side.cuts, Cuts) for side in relaxation.sides)
    small = relaxation.beams * relaxation.antennas**2 <= MAX_CONIC_ENTRIES
    return plain and small and relaxation.work * relaxation.antennas <= MAX_CONIC_COEFFICIENTS
