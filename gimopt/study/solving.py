"""One solve, from a problem and any description of a solver."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gimopt.blocks.fixed import Fixed
from gimopt.files.settings.solver_file import load_solver
from gimopt.link.labels import order_patterns
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.result import Interrupted, Progress, Result
from gimopt.search.search import search
from gimopt.search.solver import Solver

SolverLike = Solver | str | os.PathLike[str] | Mapping[str, Any] | None
Observer = Callable[[str, float], None]
"""Told what a study is doing, and the fraction of it that is done."""
Keeper = Callable[[str, Design], None]
"""Given each design of a study, with its name, as soon as it exists."""


def solve(
    problem: Problem,
    solver: SolverLike = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    jobs: int | None = None,
    start: Design | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best design that the solver finds.

    `solver` is a `Solver`, a preset's name, a solver file or the same mapping; by default, the problem's own.
    Without a `time_limit`, in seconds, a seed gives the same design for any number of `jobs`. `start` replaces
    the solver's own starts. Ctrl-C raises `Interrupted`, a `KeyboardInterrupt` that carries the result so far.
    """
    try:
        return labelled(
            search(
                problem,
                resolve(problem, solver),
                seed,
                time_limit=time_limit,
                jobs=jobs,
                starts=[start] if start else [],
                fresh=False,
                progress=progress,
            )
        )
    except Interrupted as interruption:
        interruption.result = labelled(interruption.result)
        raise


def resolve(problem: Problem, solver: SolverLike) -> Solver:
    """The `Solver` that an argument stands for."""
    chosen = next(choice for choice in (solver, problem.solver, "default") if choice is not None)
    return chosen if isinstance(chosen, Solver) else load_solver(chosen)


def labelled(result: Result) -> Result:
    """The result with its patterns in the best order for the bit labels, unless they were to stay fixed."""
    if isinstance(result.solver.gim, Fixed):
        return result
    design = order_patterns(result.problem, result.design)
    values = result.problem.evaluate(design)
    if values.objective < result.objective - 1e-12 * abs(result.objective):  # a plug-in's term reads the order
        return result
    return replace(result, design=design, objective=values.objective, eta_c=values.eta_c, eta_s=values.eta_s)
