"""A sweep: run what its folder does not hold yet, and give a row for every run."""

import json
import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gimopt.errors import require
from gimopt.files.settings.study_file import Study
from gimopt.files.storage.designs import load_design, save_design
from gimopt.files.storage.output import check_writable, new_folder, write_file, write_json
from gimopt.files.storage.tables import as_csv
from gimopt.search.process import job_count
from gimopt.study.grid import Job, plan
from gimopt.study.runs import Finished, run_locally, run_on_dask
from gimopt.study.solving import Observer

MARKER = ".gimopt-sweep"
VALUES = ("objective", "eta_c", "eta_s", "seconds")


@dataclass(frozen=True)
class Sweep:
    """The `rows` of `results.csv`, in the grid's order; `reused` of them were in the folder already."""

    rows: list[dict[str, Any]]
    varied: list[str]
    metric: str
    reused: int


def run_study(study: Study, folder: Path, jobs: int | None, scheduler: str | None, progress: Observer) -> Sweep:
    """Each run is stored as it ends, under a name made from its content. Failed runs are tried again next time."""
    processes, planned = job_count(jobs), plan(study)
    _claim(folder)
    outcomes: dict[str, dict[str, Any] | str] = {}
    for job in planned:
        if record := _stored(folder, job):
            outcomes[job.key] = _measures(record, job)
    reused = sum(job.key in outcomes for job in planned)
    todo = list({job.key: job for job in planned if job.key not in outcomes}.values())
    progress(f"{len(todo)} runs to do, {reused} reused", 0.0)
    try:
        with closing(run_on_dask(todo, scheduler) if scheduler and todo else run_locally(todo, processes)) as stream:
            for done, (job, outcome) in enumerate(stream, 1):
                if isinstance(outcome, Finished):
                    _store(folder, job, outcome)
                outcomes[job.key] = outcome if isinstance(outcome, str) else _measures(outcome.record, job)
                progress(f"{done} of {len(todo)} runs, {reused} reused", done / len(todo))
    finally:
        rows = _rows(planned, outcomes)
        if outcomes:
            write_file(folder / "results.csv", as_csv(rows))
    return Sweep(rows, list(study.vary), study.metric, reused)


def _claim(folder: Path) -> None:
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    ours = (folder / MARKER).exists() or not any(folder.iterdir())
    require(ours, f"{folder} is not empty, and holds no sweep to resume; choose another --out")
    (folder / MARKER).touch()


def _stored(folder: Path, job: Job) -> dict[str, Any] | None:
    try:
        record = json.loads((folder / "runs" / job.key / "result.json").read_bytes())
        load_design(folder / "runs" / job.key)
        _measures(record, job)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record


def _store(folder: Path, job: Job, finished: Finished) -> None:
    if _stored(folder, job):  # by another sweep in the same folder
        return
    shutil.rmtree(folder / "runs" / job.key, ignore_errors=True)  # if it is there, it is damaged
    with new_folder(folder / "runs" / job.key) as draft:
        save_design(finished.design, draft / "design.npz")
        write_json(draft / "result.json", finished.record)


def _measures(record: dict[str, Any], job: Job) -> dict[str, Any]:
    users, losses = len(record["problem"]["users"]), [link["loss_db"] for link in record["links"]]
    return {
        "status": "floor_missed" if record["shortfall"] else "ok",
        **{key: record[key] for key in VALUES},
        "user_loss_db": max(losses[:users]),
        "target_loss_db": max(losses[users:], default=None),
        "reason": "; ".join(record["warnings"]),
        "run": f"runs/{job.key}",
    }


def _rows(planned: Sequence[Job], outcomes: dict[str, dict[str, Any] | str]) -> list[dict[str, Any]]:
    blank = dict.fromkeys(("status", *VALUES, "user_loss_db", "target_loss_db", "reason", "run"))
    rows = []
    for job in planned:
        outcome = outcomes.get(job.key, {"status": "pending"})
        measures = {"status": "failed", "reason": outcome} if isinstance(outcome, str) else outcome
        rows.append({**job.columns, "seed": job.seed, **blank, **measures})
    return rows
