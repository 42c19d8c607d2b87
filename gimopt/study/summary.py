"""A sweep's statistics: medians, spread and paired differences."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gimopt.files.storage.tables import Rows, cell
from gimopt.study.sweeping import Sweep

MAX_ALL_PAIRS = 4


def grouped(rows: Iterable[Any], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Any]]:
    """The rows by their values under `keys`, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def split_keys(sweep: Sweep) -> tuple[list[str], list[str]]:
    """The columns that tell problems apart, and those that tell solvers apart."""
    of_solver = [key for key in sweep.varied if key.startswith("solver.")]
    named = ["solver"] if not of_solver or len({row["solver"] for row in sweep.rows}) > 1 else []
    return [key for key in sweep.varied if key not in of_solver], named + of_solver


def label(values: Iterable[Any]) -> str:
    """A name for a solver, from its columns."""
    return " + ".join(map(cell, values))


def summary(sweep: Sweep) -> Rows:
    """For each setting, the metric's median, quartiles and range over the runs that are `ok`."""
    keys, table = list(itertools.chain(*split_keys(sweep))), []
    for values, rows in grouped(sweep.rows, keys).items():
        good = list(_good(rows, sweep.metric).values())
        quantiles = (
            np.quantile([row[sweep.metric] for row in good], [0.5, 0.25, 0.75, 0, 1]).tolist() if good else [None] * 5
        )
        table.append(
            {
                **dict(zip(keys, values, strict=True)),
                "ok": f"{len(good)} of {len(rows)}",
                **dict(zip(("median", "q1", "q3", "min", "max"), quantiles, strict=True)),
                "seconds": float(np.median([row["seconds"] for row in good])) if good else None,
            }
        )
    return table


def differences(sweep: Sweep) -> Rows:
    """For each problem, one solver's metric less another's, seed by seed, with a 95% t interval of the mean.

    Up to four solvers are compared in all pairs; more are each compared with the first.
    """
    from scipy.special import stdtrit

    (of_problem, of_solver), table = split_keys(sweep), []
    for values, rows in grouped(sweep.rows, of_problem).items():
        solvers = {label(name): _good(runs, sweep.metric) for name, runs in grouped(rows, of_solver).items()}
        pairs = list(itertools.combinations(solvers, 2))
        for base, other in pairs if len(solvers) <= MAX_ALL_PAIRS else pairs[: len(solvers) - 1]:
            seeds = sorted(solvers[base].keys() & solvers[other].keys())
            if not seeds:
                continue
            gaps = np.array([solvers[other][seed][sweep.metric] - solvers[base][seed][sweep.metric] for seed in seeds])
            half = stdtrit(len(gaps) - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else None
            table.append(
                {
                    **dict(zip(of_problem, values, strict=True)),
                    "solver": other,
                    "minus": base,
                    "median": float(np.median(gaps)),
                    "mean": float(gaps.mean()),
                    "low": None if half is None else float(gaps.mean() - half),
                    "high": None if half is None else float(gaps.mean() + half),
                    "higher": f"{(gaps > 0).sum()} of {len(gaps)}",
                }
            )
    return table


def _good(rows: Rows, metric: str) -> dict[int, Any]:
    return {row["seed"]: row for row in rows if row["status"] == "ok" and row[metric] is not None}
