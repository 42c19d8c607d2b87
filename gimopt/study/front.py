"""The trade-off front between `eta_c` and `eta_s`, traced with floors where weighted sums leave holes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gimopt.ao.record import StopReason
from gimopt.errors import SolverError, require, require_count, require_number
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.budget import with_budget
from gimopt.search.result import Result
from gimopt.search.search import search
from gimopt.search.solver import Solver
from gimopt.study.solving import Keeper, Observer, SolverLike, resolve

WEIGHTS = (0.0, 0.2, 0.4, 0.5, 0.6, 0.8, 1.0)
MAX_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Front:
    """The results under `floors` on `eta_c`, and those of the `weighted` sums."""

    floors: list[Result]
    weighted: list[Result]

    @property
    def points(self) -> list[Result]:
        """The results that no other dominates, by rising `eta_c`."""
        best: list[Result] = []
        for result in sorted([*self.floors, *self.weighted], key=lambda r: (r.eta_c, r.eta_s), reverse=True):
            if not best or result.eta_s > best[-1].eta_s:
                best.append(result)
        return best[::-1]


def pareto(
    problem: Problem,
    solver: SolverLike = None,
    seed: int = 0,
    *,
    points: int = 14,
    jobs: int | None = None,
    progress: Observer = lambda what, fraction: None,
    keep: Keeper = lambda name, design: None,
) -> Front:
    """Maximise `eta_s` under `points` floors on `eta_c`. The problem's own weight and floors are set aside."""
    require_count(points, "points")
    require_number(points, "points", 1, MAX_POINTS)
    require(problem.scene.targets, "a trade-off needs something to sense; add a target", "targets")
    problem = problem.with_floors()
    lean = _halved(problem, resolve(problem, solver))
    steps = iter(np.linspace(0, 1, len(WEIGHTS) + 2 * points, endpoint=False))

    def run(what: str, task: Problem, starts: Sequence[Design] = (), fresh: bool = True) -> Result:
        progress(what, float(next(steps)))
        result = search(task, lean, seed, jobs=jobs, starts=starts, fresh=fresh)
        if result.stop_reason is StopReason.FAILED:
            raise SolverError("; ".join(result.warnings))
        keep(what, result.design)
        return result

    weighted = [run(f"weight {weight:g}", problem.with_weight(weight)) for weight in WEIGHTS]
    levels = np.linspace(weighted[0].eta_c, max(result.eta_c for result in weighted), points + 2)[1:-1]
    tasks = [problem.with_weight(0).with_floors(float(level)) for level in levels]
    # Down the front, each floor starts from a design that meets it. Back up, good basins spread the other way.
    floors: list[Result] = []
    for task in reversed(tasks):
        meeting = [result for result in (*weighted, *floors) if result.eta_c >= task.floors.eta_c]
        starts = [max(meeting, key=lambda result: result.eta_s).design] if meeting else []
        floors.insert(0, run(f"eta_c >= {task.floors.eta_c:.4f}", task, starts))
    for n, task in enumerate(tasks):
        below = floors[n - 1] if n else weighted[0]
        floors[n] = run(f"eta_c >= {task.floors.eta_c:.4f}, again", task, [floors[n].design, below.design], fresh=False)
    return Front(floors, weighted)


def _halved(problem: Problem, solver: Solver) -> Solver:
    """Open counts at under half their usual size, since neighbouring points help each other."""
    full = with_budget(problem, solver)
    count = solver.starts.count or max(1, (full.starts.count or 1) // 2)
    rounds = (full.perturbation.rounds or 0) // 3 if solver.perturbation.rounds is None else solver.perturbation.rounds
    return replace(
        full, starts=replace(full.starts, count=count), perturbation=replace(full.perturbation, rounds=rounds)
    )
