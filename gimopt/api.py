"""The library calls that join studies to reports."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gimopt.bounds.certificate import Certificate
from gimopt.files.settings.solver_file import PARTS
from gimopt.files.settings.study_file import read_study
from gimopt.files.storage.describe import describe_solver
from gimopt.files.storage.output import new_folder
from gimopt.link.simulation import Simulation
from gimopt.plugins.registry import register
from gimopt.search.result import Result
from gimopt.search.solver import Solver
from gimopt.study.comparison import Comparison
from gimopt.study.front import Front
from gimopt.study.solving import Observer
from gimopt.study.sweeping import Sweep, run_study


def save(
    outcome: Result | Simulation | Comparison | Front,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    certificate: Certificate | None = None,
) -> None:
    """Write the folder that the matching command writes: whole, or not at all.

    An earlier result there is an `InputError`, unless `overwrite`. A `certificate` goes with a `Result`.
    """
    from gimopt.report import folders

    with new_folder(Path(folder), overwrite) as draft:
        match outcome:
            case Result():
                folders.fill_result(draft, outcome, certificate)
            case Simulation():
                folders.fill_simulation(draft, outcome)
            case Comparison():
                folders.fill_comparison(draft, outcome)
            case Front():
                folders.fill_front(draft, outcome)
            case _:
                raise TypeError(f"cannot save a {type(outcome).__name__}; for a Design, use save_design")


def sweep(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    vary: Mapping[str, Any] | None = None,
    solvers: Sequence[Any] = (),
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    metric: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Observer = lambda what, fraction: None,
) -> Sweep:
    """Run, or resume in `out`, the sweep of a problem file or a study file, whose values the arguments override.

    `vary` maps dotted keys to lists of values. `solvers` holds anything that `solve` takes as one.
    """
    solvers = [_described(solver) if isinstance(solver, Solver) else solver for solver in solvers]
    study = read_study(
        Path(path), overrides or {}, vary or {}, solvers, seeds=seeds, time_limit=time_limit, metric=metric
    )
    finished = run_study(study, Path(out), jobs, scheduler, progress)
    from gimopt.report.folders import fill_sweep

    fill_sweep(Path(out), finished)
    return finished


def _described(solver: Solver) -> dict[str, Any]:
    """A solver object as the mapping that a sweep can vary, with its own parts made known by name."""
    for key in PARTS:
        register(type(getattr(solver, key)))
    return describe_solver(solver)
