"""The paper's study: every scheme's design, BER and AUC."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from gimopt.ao.record import StopReason
from gimopt.errors import SolverError, require
from gimopt.link.baselines import BASELINES, Arranged
from gimopt.link.ber import BerBudget, BerPoint, ber_grid, ber_point
from gimopt.link.detectors import Detector
from gimopt.link.sensing import AucPoint, SensingBudget, auc_curve, auc_grid
from gimopt.link.waveform import Waveform
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.budget import with_budget
from gimopt.search.process import job_count, single_threaded
from gimopt.search.solver import Solver
from gimopt.search.starts import start_design
from gimopt.search.workers import Workers
from gimopt.study.solving import Observer, SolverLike, resolve, solve

Beams = Literal["own", "shared", "narrowband"]
TRADE_OFF_DB = 10.0
TARGET_BERS = (1e-3, 1e-5)


@dataclass(frozen=True, eq=False)
class Scheme:
    """One scheme's curves. `beams` is None for the joint design and its ablations, whose beams are their point."""

    name: str
    beams: Beams | None
    waveform: Waveform
    ber: list[BerPoint]
    auc: list[AucPoint]

    def required_ebn0_db(self, target: float) -> float | None:
        """Where the BER first falls to `target`, interpolated in its logarithm; None if it was not seen to.

        A point without errors counts at its upper limit, which can only overstate the answer.
        """
        for above, below in pairwise(self.ber):
            if above.ber > target >= below.ber:
                share = math.log(above.ber / target) / math.log(above.ber / below.ber)
                return above.ebn0_db + share * (below.ebn0_db - above.ebn0_db)
        return None


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every scheme, under each choice of `beams`, with the settings behind the curves."""

    problem: Problem
    solver: Solver
    seed: int
    beams: tuple[Beams, ...]
    detector: Detector
    echo_loss_db: float
    schemes: list[Scheme]

    def under(self, beams: Beams) -> list[Scheme]:
        """The ten schemes, with the baselines under these beams."""
        return [scheme for scheme in self.schemes if scheme.beams in (None, beams)]


def compare(
    problem: Problem,
    solver: SolverLike = None,
    seed: int = 0,
    *,
    beams: Sequence[Beams] = get_args(Beams),
    detector: Detector = "ml",
    min_errors: int = 1000,
    max_bits: int = 40_000_000,
    echo_loss_db: float = 30.0,
    jobs: int | None = None,
    progress: Observer = lambda what, fraction: None,
) -> Comparison:
    """Design and simulate the paper's nine schemes, and the joint design by the `paper` preset.

    Without an `echo_loss_db` every AUC is 1 at the trade-off's 10 dB.
    """
    beams = tuple(dict.fromkeys(beams))
    require(beams and set(beams) <= set(get_args(Beams)), "beams are own, shared or narrowband", "beams")
    require(problem.scene.targets, "the comparison includes sensing; add a target", "targets")
    budgets = BerBudget(min_errors, max_bits, detector), SensingBudget(echo_loss_db=echo_loss_db)
    # Every scheme gets the counts that the joint design gets.
    chosen, jobs = with_budget(problem, resolve(problem, solver)), job_count(jobs, most=8)
    entries = _waveforms(problem, chosen, seed, beams, jobs, progress)

    grid = sorted({*auc_grid(entries[0][2], echo_loss_db), TRADE_OFF_DB})
    tasks = list(zip([entry[2] for entry in entries], np.random.default_rng(seed).spawn(len(entries)), strict=True))
    done = iter(np.linspace(0.5, 1, len(tasks) + 1)[1:])
    with single_threaded(), Workers(partial(_simulate, grid, *budgets), jobs) as workers:
        curves = workers.map(tasks, on_answer=lambda n, _: progress(f"simulated {entries[n][0]}", float(next(done))))
    schemes = [Scheme(*entry, *curve) for entry, curve in zip(entries, curves, strict=True)]
    return Comparison(problem, chosen, seed, beams, detector, echo_loss_db, schemes)


def _waveforms(
    problem: Problem, solver: Solver, seed: int, choices: Sequence[Beams], jobs: int, progress: Observer
) -> list[tuple[str, Beams | None, Waveform]]:
    steps = iter(np.linspace(0, 0.5, 5 + len(BASELINES) * ("own" in choices), endpoint=False))

    def design(name: str, task: Problem, by: SolverLike) -> Design:
        progress(f"designing {name}", float(next(steps)))
        result = solve(task, by, seed, jobs=jobs)
        if result.stop_reason is StopReason.FAILED:
            raise SolverError(f"{name}: {'; '.join(result.warnings)}")
        return result.design

    variants: dict[str, tuple[Problem, SolverLike]] = {
        "Joint": (problem, solver),
        "Joint, Algorithm 1": (problem, "paper"),
        "Sequential": (problem, "sequential"),
        "Comm-only": (problem.with_floors().with_weight(1), solver),
        "Sens-only": (problem.with_floors().with_weight(0), solver),
    }
    designs = {name: design(name, *variant) for name, variant in variants.items()}
    entries: list[tuple[str, Beams | None, Waveform]] = [(n, None, Waveform(problem, d)) for n, d in designs.items()]
    matched = start_design(problem, "matched", np.random.default_rng(seed))
    given = {
        "shared": designs["Joint"],
        "narrowband": problem.phase_bits.round(matched) if problem.phase_bits else matched,
    }
    for baseline in BASELINES:
        for choice in choices:
            source = given.get(choice) or design(
                baseline.name, baseline.design_problem(problem), replace(solver, gim=Arranged(baseline))
            )
            entries.append((baseline.name, choice, baseline.waveform(problem, source)))
    return entries


def _simulate(
    auc_ebn0_db: list[float], budget: BerBudget, sensing: SensingBudget, task: tuple[Waveform, np.random.Generator]
) -> tuple[list[BerPoint], list[AucPoint]]:
    waveform, rng = task
    span = ber_grid(waveform)
    ber: list[BerPoint] = []
    # Steps of 1 dB, until the curve has passed the last target and the trade-off's point is in.
    for ebn0_db in np.arange(min(span[0], 0), max(min(span[-1], span[0] + 40), 40) + 1).tolist():
        passed = bool(ber) and (ber[-1].upper_limit or ber[-1].ber < TARGET_BERS[-1])
        if not passed or ebn0_db == TRADE_OFF_DB:
            ber.append(ber_point(waveform, ebn0_db, budget, rng))
    return ber, auc_curve(waveform, auc_ebn0_db, sensing, rng)
