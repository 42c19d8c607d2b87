"""The entry to the search: from a problem and a solver to a result."""

from collections.abc import Callable, Sequence

import numpy as np

from gimopt.ao.record import Infeasible, StopReason
from gimopt.errors import SolverError, require_count, require_positive
from gimopt.problem.design import Design
from gimopt.problem.problem import Evaluation, Problem
from gimopt.search.budget import with_budget
from gimopt.search.clock import Clock
from gimopt.search.descent import Descent
from gimopt.search.ledger import Ledger
from gimopt.search.process import job_count, single_threaded
from gimopt.search.result import Interrupted, Progress, Result
from gimopt.search.solver import Solver
from gimopt.search.tournament import Tournament
from gimopt.search.workers import Workers

DEAD_LINK_DB = 30.0


def search(
    problem: Problem,
    solver: Solver,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    jobs: int | None = 1,
    starts: Sequence[Design] = (),
    fresh: bool = True,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Search from the given `starts` and, if `fresh` or if there are none, from the solver's own.

    Ctrl-C raises `Interrupted`, which carries the best design so far.
    """
    require_count(seed, "seed", least=0)
    jobs = job_count(jobs, most=solver.perturbation.width)
    if time_limit is not None:
        require_positive(time_limit, "time_limit")
    clock = Clock(time_limit)
    solver.check(problem)
    descent = Descent(problem, with_budget(problem, solver), clock)
    for design in starts:
        descent.problem.relaxed.evaluate(design)
    ledger = Ledger(problem, clock, progress or (lambda _: None))
    with single_threaded(), Workers(descent, jobs) as workers, clock.catching_interrupts(workers.cancel):
        tournament = Tournament(descent, workers, ledger, np.random.default_rng(seed))
        try:
            tournament.play(starts, fresh or not starts)
            while time_limit and solver.use_time and not tournament.out_of_time and not ledger.failed:
                tournament.play(starts, fresh or not starts)
        except Infeasible as error:
            raise SolverError(f"no start could be scored: {error}") from None
        result = _result(descent, ledger, seed, tournament.out_of_time)
    if result.stop_reason is StopReason.INTERRUPTED:
        raise Interrupted(result)
    return result


def _result(descent: Descent, ledger: Ledger, seed: int, out_of_time: bool) -> Result:
    problem, solver, best = descent.problem, descent.solver, ledger.best
    assert best is not None
    if ledger.failed:
        reason = StopReason.FAILED
    elif descent.clock.interrupted:
        reason = StopReason.INTERRUPTED
    elif out_of_time:
        reason = StopReason.TIME_LIMIT
    else:
        reason = best.reason if solver.starts.count == 1 and not solver.perturbation.rounds else StopReason.BUDGET
    design = best.run.incumbent
    values = problem.evaluate(design)
    return Result(
        design=design,
        objective=values.objective,
        eta_c=values.eta_c,
        eta_s=values.eta_s,
        shortfall=values.shortfall,
        seconds=descent.clock.elapsed,
        stop_reason=reason,
        seed=seed,
        warnings=(*ledger.fault_warnings(), *design_warnings(problem, design, values)),
        history=best.run.history,
        trace=tuple(ledger.trace),
        start=best.start,
        problem=problem,
        solver=solver,
    )


def design_warnings(problem: Problem, design: Design, values: Evaluation) -> list[str]:
    """A sentence for each floor that the design misses, and for each link that it leaves dead."""
    warnings = [
        f"the floor {name} >= {floor:g} was not reached; the best found is {getattr(values, name):.4g}"
        for name in ("eta_c", "eta_s")
        if getattr(values, name) < (floor := getattr(problem.floors, name))
    ]
    users = len(problem.scene.users)
    for link, (name, loss) in enumerate(zip(problem.scene.link_names, problem.link_losses_db(design), strict=True)):
        term = problem.comm if link < users else problem.sensing
        if loss > DEAD_LINK_DB:
            warnings.append(
                f"{name} is left dead, {loss:.0f} dB below its ideal beam; "
                f"to keep it alive, set a floor with objective.at_least.{term.name}, or move objective.weight"
            )
    return warnings
