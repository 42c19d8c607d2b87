"""A sweep's statistics: means, medians, spread, distributions and paired differences.

The independent samples are the draws, each with the mean over its seeds; or the seeds, if there is only one draw.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from gimopt.files.settings.study_file import ASSUME
from gimopt.files.storage.tables import Rows, cell
from gimopt.metrics.registry import TERMS
from gimopt.model.arrays import Array
from gimopt.study.statistics import mean_interval
from gimopt.study.sweeping import Sweep

MAX_ALL_PAIRS = 4
RATIO = ("ratio", "ratio_low", "ratio_high")


def grouped(rows: Iterable[Any], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Any]]:
    """The rows by their values under `keys`, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def split_keys(sweep: Sweep) -> tuple[list[str], list[str]]:
    """The columns that tell problems apart, and those that tell solvers apart."""
    of_solver = [key for key in sweep.varied if key.startswith("solver.") or key == ASSUME]
    named = ["solver"] if not of_solver or varies(sweep.rows, "solver") else []
    return [key for key in sweep.varied if key not in of_solver], named + of_solver


def varies(rows: Rows, key: str) -> bool:
    """Whether the column has more than one value."""
    return len({row[key] for row in rows}) > 1


def is_numeric(rows: Rows, key: str) -> bool:
    """Whether the column holds only numbers."""
    return all(type(row[key]) in (int, float) for row in rows)


def is_logarithmic(metric: str) -> bool:
    """Whether the metric spans decades."""
    return bool(getattr(TERMS.get(metric), "logarithmic", False))


def summary(sweep: Sweep) -> Rows:
    """For each setting, the metric over the runs that are `ok`: its mean with a 95% interval, and its quantiles."""
    table = []
    for setting, rows in _settings(sweep):
        good, samples = _good(sweep, rows), list(_samples(sweep, rows).values())
        mean = mean_interval(samples, is_logarithmic(sweep.metric)) if good else [None] * 3
        quantiles = np.quantile(samples, [0.5, 0.25, 0.75, 0, 1]).tolist() if good else [None] * 5
        table.append(
            {
                **setting,
                "ok": f"{len(good)} of {len(rows)}",
                **dict(zip(("mean", "low", "high"), mean, strict=True)),
                **dict(zip(("median", "q1", "q3", "min", "max"), quantiles, strict=True)),
                "seconds": float(np.median([row["seconds"] for row in good])) if good else None,
            }
        )
    return table


def distribution(sweep: Sweep) -> Rows:
    """For each setting, its samples in rising order, each with the share `cdf` of those that are no greater."""
    table = []
    for setting, rows in _settings(sweep):
        samples = sorted(_samples(sweep, rows).values())
        shares = (np.searchsorted(samples, samples, "right") / max(len(samples), 1)).tolist()
        table += [setting | {sweep.metric: value, "cdf": share} for value, share in zip(samples, shares, strict=True)]
    return table


def differences(sweep: Sweep) -> Rows:
    """One setting's metric less that of another, sample by sample, with a 95% t interval of the mean.

    The two differ in their solver or, over draws, in one varied key; `minus` names the other's. A key that is a
    number counts only if nothing else varies. Up to four are compared in all pairs, and more each with the first.
    A metric that spans decades also gets the geometric mean of the pairs' `ratio`, with its interval.
    """
    (of_problem, of_solver), table = split_keys(sweep), []
    keys = [key for key in of_problem if sweep.draws > 1 and varies(sweep.rows, key)]
    if (named := [key for key in keys if not is_numeric(sweep.rows, key)]) or len(grouped(sweep.rows, of_solver)) > 1:
        keys = named
    for contrast in (of_solver, *([key] for key in keys)):
        for rows in grouped(sweep.rows, [key for key in (*of_problem, *of_solver) if key not in contrast]).values():
            sides = [(runs[0], _samples(sweep, runs)) for runs in grouped(rows, contrast).values()]
            pairs = itertools.combinations(sides, 2)
            for (base, less), (other, more) in itertools.islice(
                pairs, None if len(sides) <= MAX_ALL_PAIRS else len(sides) - 1
            ):
                if paired := [(more[sample], less[sample]) for sample in less if sample in more]:
                    setting = {key: other[key] for key in of_problem} | {"solver": _label(other, of_solver)}
                    minus = _label(base, contrast) if contrast is of_solver else base[contrast[0]]
                    table.append(setting | {"minus": minus} | _contrast(np.array(paired), is_logarithmic(sweep.metric)))
    return table


def _contrast(pairs: Array, logarithmic: bool) -> dict[str, Any]:
    gaps = pairs[:, 0] - pairs[:, 1]
    row = {
        "median": float(np.median(gaps)),
        **dict(zip(("mean", "low", "high"), mean_interval(gaps), strict=True)),
        "higher": f"{(gaps > 0).sum()} of {len(gaps)}",
    }
    if not logarithmic:
        return row
    logs = mean_interval(np.log(pairs) @ [1, -1]) if (pairs > 0).all() else (None,) * 3
    ratios = (None if log is None else math.exp(min(log, 700)) for log in logs)
    return row | dict(zip(RATIO, ratios, strict=True))


def _label(row: Any, keys: Sequence[str]) -> str:
    return " + ".join(cell(row[key]) for key in keys)


def _settings(sweep: Sweep) -> Iterator[tuple[dict[str, Any], Rows]]:
    keys = list(itertools.chain(*split_keys(sweep)))
    return ((dict(zip(keys, values, strict=True)), rows) for values, rows in grouped(sweep.rows, keys).items())


def _good(sweep: Sweep, rows: Rows) -> Rows:
    return [row for row in rows if row["status"] == "ok" and row.get(sweep.metric) is not None]


def _samples(sweep: Sweep, rows: Rows) -> dict[tuple[int, ...], float]:
    groups = grouped(_good(sweep, rows), ["draw" if sweep.draws > 1 else "seed"])
    return {sample: sum(row[sweep.metric] for row in runs) / len(runs) for sample, runs in groups.items()}
