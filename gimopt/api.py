"""The library calls that join studies to reports. Each imports what it needs, since every solve passes here."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gimopt.errors import InputError, require
from gimopt.files.storage.output import adding, check_writable, read_json
from gimopt.files.storage.results import load_result
from gimopt.report.records import store, store_certificate
from gimopt.search.result import Result
from gimopt.search.solver import Solver
from gimopt.study.later import Step, attempt

if TYPE_CHECKING:
    from gimopt.bounds.certificate import Certificate
    from gimopt.report.records import Outcome
    from gimopt.study.solving import Observer
    from gimopt.study.sweeping import Sweep

KINDS = ("result", "comparison", "front", "simulation")


def save(
    outcome: Outcome,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    certificate: Certificate | None = None,
    figures: bool = True,
) -> None:
    """Write the folder that the matching command writes: first its data, whole or not at all, then its figures.

    An earlier result there is an `InputError`, unless `overwrite`. A `certificate` goes with a `Result`.
    If the figures fail, that is a warning.
    """
    store(outcome, Path(folder), overwrite)
    if certificate and isinstance(outcome, Result):
        store_certificate(Path(folder), certificate)
    if figures:
        add_figures(Path(folder), outcome, Step())


def add_figures(folder: Path, outcome: Outcome | Sweep, step: Step) -> bool:
    """Draw a stored outcome's figures as a later step, and say whether they are there."""

    def work() -> bool:
        with adding(folder) as draft:
            step.run(partial(_draw, folder, draft, outcome))
        return True

    return bool(attempt(work, "the figures were not drawn", f"all else is stored; try `gimopt report {folder}`"))


def write_report(
    folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, metric: str | None = None
) -> Path:
    """Draw the figures and the page of a stored solve, sweep, comparison, front or simulation, and return where.

    They go to `out`, by default the folder itself. `metric` chooses what a sweep's tables and figures summarise.
    """
    from gimopt.files.storage.sweep_folder import MARKER, SUMMARIES, claimed, clear
    from gimopt.study.sweeping import load_sweep

    given = Path(folder)
    folder = given.parent if os.path.isfile(given) else given  # noqa: PTH113 (Path's can raise)
    out, kind = Path(out or folder), _kind(folder)
    require(
        metric is None or kind == "sweep", f"only a sweep has a choice of metric, and {folder} holds none", "metric"
    )
    if kind == "comparison":
        cause = "comes from release 0.1.0, which kept its curves only as figures and CSV files; they are in the folder"
        require("schemes" in read_json(folder / "comparison.json"), f"{folder} {cause}")
    check_writable(out)
    if kind != "sweep":
        result = load_result(folder) if kind == "result" else None
        with adding(out) as draft:
            _draw(folder, draft, result)
        return out
    own = (out / MARKER).exists()
    with claimed(out) if own else nullcontext(), adding(out) as draft:
        sweep = load_sweep(folder, metric)
        _write_summaries(draft, sweep)
        _draw(folder, draft, sweep)
        clear(out, SUMMARIES if own else ())
    return out


def sweep(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    vary: Mapping[str, Any] | None = None,
    solvers: Sequence[Any] = (),
    seeds: int | None = None,
    draws: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    metric: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    figures: bool = True,
    progress: Observer = lambda what, fraction: None,
) -> Sweep:
    """Run, or resume in `out`, the sweep of a problem file or a study file, whose values the arguments override.

    `vary` maps each dotted key to a list of values, or to a mapping from labels to values. `solvers` holds anything
    that `solve` takes as one. Every setting is solved in draws 0 to `draws` - 1, with seeds 0 to `seeds` - 1.
    """
    from gimopt.files.settings.study_file import read_study
    from gimopt.files.storage.sweep_folder import claimed
    from gimopt.search.process import job_count
    from gimopt.study.grid import plan
    from gimopt.study.sweeping import run_study

    solvers = [_described(solver) if isinstance(solver, Solver) else solver for solver in solvers]
    settings = {"seeds": seeds, "draws": draws, "time_limit": time_limit, "metric": metric}
    study, out = read_study(Path(path), overrides or {}, vary or {}, solvers, **settings), Path(out)
    processes, planned = job_count(jobs), plan(study, progress)
    with claimed(out):
        finished = run_study(study, planned, out, processes, scheduler, progress)
        with adding(out) as draft:
            _write_summaries(draft, finished)
        if figures:
            progress("drawing the figures", 1)
            add_figures(out, finished, Step())
    return finished


def _kind(folder: Path) -> str:
    records = {f"{kind}.json": kind for kind in KINDS} | {"results.csv": "sweep"}
    for name, kind in records.items():
        if os.path.isfile(folder / name):  # noqa: PTH113 (Path's can raise)
            return kind
    raise InputError(f"{folder} holds no {', '.join(records)}; give a folder that gimopt wrote")


def _draw(folder: Path, out: Path, outcome: Any) -> None:
    """A result or a sweep is drawn from the `outcome`, and anything else from its record in `folder`."""
    from gimopt.report import folders

    if (kind := _kind(folder)) == "sweep":
        from gimopt.report.sweeps import draw_sweep

        draw_sweep(out, outcome)
    elif kind == "result":
        folders.draw_result(folder, out, outcome)
    else:
        getattr(folders, f"draw_{kind}")(folder, out)


def _write_summaries(folder: Path, sweep: Sweep) -> None:
    from gimopt.files.storage.tables import write_table
    from gimopt.report.names import for_print
    from gimopt.study.summary import differences, summary

    for name, rows in (("summary", summary(sweep)), ("differences", differences(sweep))):
        write_table(folder, name, rows, ["csv"])
        write_table(folder, name, for_print(sweep, rows), ["md", "tex"])


def _described(solver: Solver) -> dict[str, Any]:
    """A solver object as the mapping that a sweep can vary, with its own parts made known by name."""
    from gimopt.files.storage.describe import describe_solver
    from gimopt.plugins.registry import register

    for part in (*solver.lineup, solver.acceptance, solver.stopping):
        register(type(part))
    return describe_solver(solver)
