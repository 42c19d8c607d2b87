"""A sweep: run what its folder does not hold yet, and give a row for every run."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gimopt.errors import InputError, explain, require
from gimopt.files.settings.study_file import Study
from gimopt.files.settings.tree import suggestion
from gimopt.files.storage.data_files import DataFiles
from gimopt.files.storage.describe import describe_problem, describe_solver
from gimopt.files.storage.designs import load_design
from gimopt.files.storage.results import stored
from gimopt.files.storage.sweep_folder import read_run, read_table, write_rows, write_run
from gimopt.files.storage.values import plain
from gimopt.study.fingerprint import fingerprint, run_key
from gimopt.study.grid import Job
from gimopt.study.runs import Task, run_locally, run_on_dask
from gimopt.study.solving import Observer

VALUES = ("objective", "eta_c", "eta_s", "seconds")
LOSSES = ("user_loss_db", "target_loss_db")

Measures = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """The `rows` of `results.csv`, in the grid's order; `reused` of them were in the folder already."""

    rows: list[dict[str, Any]]
    varied: list[str]
    metric: str
    reused: int

    @cached_property
    def draws(self) -> int:
        """How many draws of the scene it covers."""
        return len({row.get("draw") for row in self.rows})


def run_study(
    study: Study, planned: Sequence[Job], folder: Path, processes: int, scheduler: str | None, progress: Observer
) -> Sweep:
    """Each run is stored as it ends, under a name made from its content. Failed runs are tried again next time."""
    measured: dict[str | None, Measures] = {}
    for done, job in enumerate(planned):
        progress("looking for stored runs", done / len(planned))
        with suppress(KeyError, TypeError, ValueError):  # a damaged record, whose run is done again
            if job.key and (record := read_run(folder, job.key)):
                measured[job.key] = _measures(record, job.key)
    reused = sum(job.key in measured for job in planned)
    # Draw by draw, so that a sweep that is cut short has whole pairs.
    todo = sorted(
        {job.key: job for job in planned if job.key and job.key not in measured}.values(), key=lambda job: job.draw
    )
    tasks = _tasks(todo, study.time_limit, folder, measured)
    stream = run_on_dask(tasks, scheduler) if scheduler and todo else run_locally(tasks, min(processes, len(todo)))
    progress(f"{len(todo)} runs to do, {reused} reused", 0.0)
    try:
        with closing(stream):
            for done, ((key, problem), outcome) in enumerate(stream, 1):
                if not isinstance(outcome, str):
                    write_run(folder, key, outcome.design, outcome.record | {"problem": problem})
                measured[key] = _failure(outcome) if isinstance(outcome, str) else _measures(outcome.record, key)
                progress(f"{done} of {len(todo)} runs, {reused} reused", done / len(todo))
    finally:
        rows = _rows(planned, [_outcome(job, measured, folder) for job in planned])
        if measured or not todo:
            write_rows(folder, rows, study.metric)
    return Sweep(rows, list(study.vary), study.metric, reused)


def load_sweep(folder: Path, metric: str | None = None) -> Sweep:
    """The sweep whose table is in `folder`. By default `metric` is the one that it summarised last."""
    rows = read_table(folder / "results.csv")
    columns = list(rows[0]) if rows else []
    require({"solver", "seed", "status", *VALUES} <= set(columns), f"{folder / 'results.csv'} is no sweep's table")
    sweep = Sweep(rows, columns[: columns.index("solver")], metric or _last_metric(folder, rows), len(rows))
    known = [name for name in columns[columns.index("status") + 1 :] if name not in ("reason", "run")]
    require(sweep.metric in known, f"the sweep has no metric '{sweep.metric}'; {suggestion(sweep.metric, known)}")
    return sweep


def _last_metric(folder: Path, rows: list[dict[str, Any]]) -> str:
    if (folder / "sweep.json").exists():
        with stored(folder / "sweep.json") as record:
            return str(record["metric"])
    # Release 0.1.0 did not say, but the least values in its summary are among that metric's.
    least = set()
    with suppress(InputError):
        least = {row.get("min") for row in read_table(folder / "summary.csv")} - {None}
    return next((name for name in (*VALUES, *LOSSES) if least <= {row.get(name) for row in rows}), "objective")


def _tasks(
    jobs: Sequence[Job], time_limit: float | None, folder: Path, measured: dict[str | None, Measures]
) -> Iterator[tuple[tuple[str, dict[str, Any]], Task]]:
    """Each job's task, tagged with its key and with its problem as the run's record will describe it."""
    for job in jobs:
        try:
            problem = job.setting.problem(job.draw)
            described = describe_problem(problem)
            content = fingerprint(problem, described | {"solver": describe_solver(problem.solver)})
            key = run_key(content, job.seed, time_limit)
            require(key == job.key, "a file that it reads has changed since the sweep began; run the sweep again")
        except InputError as error:
            measured[job.key] = _failure(str(error))
        else:
            portable = DataFiles(folder, folder / "runs" / key, "../../").portable(described, problem)
            yield (key, portable), Task.of(problem, job.seed, time_limit)


def _failure(reason: str) -> Measures:
    return {"status": "failed", "reason": reason}


def _measures(record: dict[str, Any], key: str) -> Measures:
    users, losses = len(record["problem"]["users"]), [link["loss_db"] for link in record["links"]]
    return {
        **record["terms"],
        **record.get("metrics", {}),
        "status": "floor_missed" if record["shortfall"] else "ok",
        **{name: record[name] for name in VALUES},
        "user_loss_db": max(losses[:users]),
        "target_loss_db": max(losses[users:], default=None),
        "reason": "; ".join(record["warnings"]),
        "run": f"runs/{key}",
    }


def _outcome(job: Job, measured: dict[str | None, Measures], folder: Path) -> Measures:
    """The run's own measures or, if it was solved under assumptions, those of its design without them."""
    own = _failure(job.refusal) if job.refusal else measured.get(job.key, {"status": "pending"})
    if not (job.setting.assumed and job.key and "run" in own):
        return own
    try:
        problem, design = job.setting.problem(job.draw, scored=True), load_design(folder / own["run"])
        value = problem.evaluate(design)
        record = {name: getattr(value, name) for name in ("objective", "eta_c", "eta_s", "shortfall", "terms")}
        links = [{"loss_db": loss} for loss in problem.link_losses_db(design)]
        record = plain(
            record | {"problem": describe_problem(problem), "metrics": problem.metrics(design), "links": links}
        )
    except Exception as error:  # a plug-in's metric may raise anything, and the other rows must be written
        return _failure(explain(error)) | {"run": own["run"]}
    return _measures(record | {"seconds": own["seconds"], "warnings": [own["reason"]]}, job.key)


def _rows(planned: Sequence[Job], outcomes: Sequence[Measures]) -> list[dict[str, Any]]:
    first, last = ("status", *VALUES, *LOSSES), ("reason", "run")
    metrics = (name for measures in outcomes for name in measures if name not in last)
    blank, rows = dict.fromkeys((*first, *metrics, *last)), []
    for job, measures in zip(planned, outcomes, strict=True):
        place = job.setting.columns | {"draw": job.draw, "seed": job.seed}
        rows.append(place | blank | measures | place)  # no metric's name may take the place of a setting
    return rows
