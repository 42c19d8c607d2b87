"""The certificate: a bound over all designs and, for a given design, its gap and the bounds block by block."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gimopt.bounds.branching import tighten
from gimopt.bounds.cuts import comm_cuts, sensing_cuts
from gimopt.bounds.low_rank import Ascent, ascend
from gimopt.bounds.relaxation import Relaxation, Side, peak_gains
from gimopt.errors import InputError
from gimopt.model.arrays import Array
from gimopt.model.layout import Layout
from gimopt.model.sinr import Sinr
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.process import single_threaded

# Covers rounding, and designs whose modulus is off by as much as `Problem.fault` allows.
MARGIN = 1 + 1e-5
MAX_CONIC_COEFFICIENTS, MAX_CONIC_ENTRIES = 4_000_000, 20_000
MAX_LIFTED_ANTENNAS, MAX_BRANCHED_SUBCARRIERS = 1024, 2048
# Work is counted in channel entries times beams. Counts, unlike seconds, give the same bound on every run.
ITERATION_WORK, BRANCHING_WORK, FIXED_WORK = 6e8, 2.2e7, 4e4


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
    if names := [term.name for term in problem.extra_terms if term.weight]:
        raise InputError(f"only eta_c and eta_s can be bounded, not {', '.join(names)}; remove it from objective.terms")


def bound(
    problem: Problem,
    design: Design | None = None,
    *,
    tight: bool = True,
    progress: Callable[[str, float], None] = lambda what, fraction: None,
) -> Certificate:
    """Certify the problem, and the design if there is one. `tight=False` skips the slow steps: SCS and branching."""
    check_boundable(problem)
    values = problem.evaluate(design) if design else None
    with single_threaded():
        upper, method = _overall(problem, tight, progress)
        ruled_out = floors_ruled_out(problem) or upper < 0
        certificate = Certificate(max(upper, 0.0), method, ruled_out)
        if design is None or values is None:
            return certificate
        blocks = _block_bounds(problem, design)
    if values.shortfall:  # the bound covers designs that meet the floors, so it says nothing about this one
        return replace(certificate, objective=values.objective, blocks=blocks)
    gap = 100 * (1 - values.objective / upper) if upper > 0 else 0.0
    blocks = {name: min(value, upper) for name, value in blocks.items()}
    return replace(certificate, objective=values.objective, gap_percent=gap, blocks=blocks)


def floors_ruled_out(problem: Problem) -> bool:
    """Whether some weighted sum of the floors is above the bound on that sum. Other terms do not matter."""
    floors = np.array([problem.floors.eta_c, problem.floors.eta_s])
    if not floors.any():
        return False
    mixes = np.linspace(0, 1, 6) if floors.all() else [float(floors[0] > 0)]
    sums = [np.array([mix, 1 - mix]) / np.where(floors > 0, floors, 1) for mix in mixes]
    return any(_quick(_transmit(problem, *weights)) < weights @ floors for weights in sums)


def _overall(problem: Problem, tight: bool, progress: Callable[[str, float], None]) -> tuple[float, str]:
    relaxation = _with_floors(problem)
    if relaxation.antennas > MAX_LIFTED_ANTENNAS:
        return MARGIN * relaxation.ceiling, "peak gain on every subcarrier"
    constant, relaxation = relaxation.constant, replace(relaxation, constant=0.0)
    root = _ascend(relaxation)
    upper, method = min(root.bound, relaxation.ceiling), "semidefinite relaxation, by low-rank ascent"
    if tight and _fits_conic(relaxation) and upper > 0:
        from gimopt.bounds.conic import conic_bound

        progress("solving the relaxation", 0.05)
        upper, method = min(upper, conic_bound(relaxation, upper)), "semidefinite relaxation, by SCS"
    solves = int(BRANCHING_WORK / (_work(relaxation) + FIXED_WORK))
    branches = problem.scene.receive > 1 and problem.scene.band.subcarriers <= MAX_BRANCHED_SUBCARRIERS
    if tight and branches and relaxation.sides[-1].shared and solves >= 40 and upper > 0:
        branched = tighten(
            relaxation,
            root._replace(bound=upper),
            problem.scene.inbound,
            solves,
            lambda done: progress("branching", 0.25 + 0.7 * done),
        )
        if branched < upper:
            upper, method = branched, f"{method}, then branching on the receive beam"
    return MARGIN * upper + constant, method


def _with_floors(problem: Problem) -> Relaxation:
    """Any price p >= 0 on `eta - floor` keeps the bound true; search for a good one, a floor at a time."""
    weights, floors = (
        np.array([problem.comm.weight, problem.sensing.weight]),
        (problem.floors.eta_c, problem.floors.eta_s),
    )
    options = [_transmit(problem, *weights)]
    for side in np.flatnonzero(floors).tolist():

        def priced(log_price: float, side: int = side) -> Relaxation:
            price = np.exp(log_price)
            return replace(_transmit(problem, *(weights + price * np.eye(2)[side])), constant=-price * floors[side])

        options.append(priced(_least_argument(lambda x: _quick(priced(x)), -4.0, 4.0)))
    return min(options, key=_quick) if len(options) > 1 else options[0]


def _least_argument(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(function, bounds=(low, high), options={"xatol": 0.03, "maxiter": 12}).x)


def _transmit(
    problem: Problem, comm: float, sensing: float, pickup: Array | None = None, layout: Layout | None = None
) -> Relaxation:
    """The relaxation in W, without interference or clutter, at the receive gains `pickup` or at their peaks."""
    scene, noise = problem.scene, problem.noise_variance
    users, sides = len(scene.users), []
    if comm:
        channels = scene.outbound[:users]
        gains = np.full(channels.shape[:2], 1 / noise)
        cuts = comm_cuts(problem.gim, gains * peak_gains(channels), layout)
        sides.append(Side(comm, problem.comm.unit, cuts, channels, gains, shared=False))
    if sensing:
        channels = scene.outbound[users:]
        gains = (peak_gains(scene.inbound) if pickup is None else pickup) / noise
        cuts = sensing_cuts(problem.gim, gains * users * peak_gains(channels), layout)
        sides.append(Side(sensing, problem.sensing.unit, cuts, channels, gains, shared=True))
    return Relaxation(sides, users)


def _block_bounds(problem: Problem, design: Design) -> dict[str, float]:
    scene, layout, values = problem.scene, problem.layout(design), problem.evaluate(design)
    sinr = Sinr.of(scene, design.W, design.R, problem.noise_variance)
    comm, sensing, pickup = problem.comm, problem.sensing, sinr.pickup.diagonal().T
    regrouped = comm.weight / comm.unit * comm_cuts(problem.gim, sinr.profiles.comm).value(sinr.profiles.comm)
    recombined = values.objective
    if sensing.weight:
        regrouped += (
            sensing.weight
            / sensing.unit
            * sensing_cuts(problem.gim, sinr.profiles.sensing).value(sinr.profiles.sensing)
        )
        gains = sinr.illumination / problem.noise_variance
        cuts = sensing_cuts(problem.gim, gains * peak_gains(scene.inbound), layout)
        side = Side(sensing.weight, sensing.unit, cuts, scene.inbound, gains, shared=False)
        recombined = _quick(Relaxation([side], len(scene.targets), comm.weight * values.eta_c))
    return {
        "precoder_and_gim": (free := _quick(_transmit(problem, comm.weight, sensing.weight, pickup))),
        "precoder": min(free, _quick(_transmit(problem, comm.weight, sensing.weight, pickup, layout))),
        "combiner": recombined,
        "gim": min(free, MARGIN * regrouped),
    }


def _quick(relaxation: Relaxation) -> float:
    free = replace(relaxation, constant=0.0)
    upper = free.ceiling if free.antennas > MAX_LIFTED_ANTENNAS else min(free.ceiling, _ascend(free).bound)
    return MARGIN * upper + relaxation.constant


def _ascend(relaxation: Relaxation) -> Ascent:
    iterations = int(np.clip(ITERATION_WORK / _work(relaxation), 20, 300))
    # The start only moves the bound in its last digits, and a fixed one makes those repeatable.
    rough = ascend(relaxation, max(relaxation.ceiling, 1e-100) / 10, iterations // 4, np.random.default_rng(0), (10.0,))
    return ascend(relaxation, max(rough.bound, 1e-100), iterations, rough.factors)


def _work(relaxation: Relaxation) -> int:
    return sum(side.channels.size * (relaxation.beams if side.shared else 1) for side in relaxation.sides)


def _fits_conic(relaxation: Relaxation) -> bool:
    entries = relaxation.beams * relaxation.antennas**2
    return _work(relaxation) * relaxation.antennas <= MAX_CONIC_COEFFICIENTS and entries <= MAX_CONIC_ENTRIES
