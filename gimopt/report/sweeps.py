"""A sweep's figures and page: the metric against a varied key, its distribution, and paired differences."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from gimopt.files.storage.tables import Rows, cell
from gimopt.report.chart import COLOURS, COLUMN, PAGE, Chart, canvas, house_style, literal, pen
from gimopt.report.names import IN_HERTZ, KEYS, METRICS, for_print, readable
from gimopt.report.page import Section, write_page
from gimopt.study.summary import (
    RATIO,
    differences,
    distribution,
    grouped,
    is_logarithmic,
    is_numeric,
    split_keys,
    summary,
    varies,
)
from gimopt.study.sweeping import Sweep

MAX_LINES, MAX_BARS, MAX_PANELS, MAX_LISTED = 10, 60, 8, 200


def draw_sweep(out: Path, sweep: Sweep) -> None:
    """The figures and the page."""
    over = f"{sweep.draws} draws" if sweep.draws > 1 else "seeds"
    means, gaps, spread = summary(sweep), differences(sweep), distribution(sweep)
    keys = [key for keys in split_keys(sweep) for key in keys]
    keys = [key for key in keys if varies(means, key)] or keys[-1:]
    title = METRICS.get(sweep.metric) or literal(sweep.metric)
    logarithmic = is_logarithmic(sweep.metric)
    with house_style():
        if sweep.draws > 1:
            figure = _estimates(readable(sweep, means), keys, ("mean", "low", "high"), title, logarithmic)
            charts = [Chart("summary", f"Means over {over}, with 95% intervals.", figure, means)]
            figure = _distributions(readable(sweep, spread), keys, sweep.metric, title, logarithmic)
            charts.append(Chart("cdf", f"The distribution over {over}.", figure, spread))
        else:
            figure = _estimates(readable(sweep, means), keys, ("median", "min", "max"), title, logarithmic)
            charts = [Chart("summary", "Medians and ranges over seeds.", figure, means)]
        sections = [Section(f"{sweep.metric}, over {over}", rows=for_print(sweep, means[:MAX_LISTED]), charts=charts)]
        if gaps:
            ratios = all(row.get("ratio") for row in gaps)
            what = "Geometric means of paired ratios" if ratios else "Mean paired differences"
            figure = _gaps(sweep, readable(sweep, gaps), title, ratios)
            chart = Chart("differences", f"{what} over {over}, with 95% intervals.", figure, gaps)
            sections.append(Section("Paired differences", rows=for_print(sweep, gaps[:MAX_LISTED]), charts=[chart]))
        reasons = grouped([row for row in sweep.rows if row["status"] != "ok"], ["status"])
        notes = [f"{len(rows)} runs are {status} and left out; see results.csv." for (status,), rows in reasons.items()]
        write_page(out, "gimopt sweep", sections, "", notes)


def _gaps(sweep: Sweep, rows: Rows, title: str, ratios: bool) -> Figure:
    keys = [key for key in (*split_keys(sweep)[0], "solver") if varies(sweep.rows, key) or varies(rows, key)]
    keys = keys or ["solver"]
    along = [key for key in keys[::-1] if key == _abscissa(rows, keys)]
    rest = [key for key in keys if key not in along]
    # `minus` is a value of the one key that has it, or else a solver's name.
    owners = {row[key]: key for key in keys for row in sweep.rows if key not in along or len(keys) == 1}
    word, heading, columns = (
        ("over", "Ratio of", RATIO) if ratios else ("less", "Difference in", ("mean", "low", "high"))
    )

    def pair(row: Any) -> str:
        key = owners.get(row["minus"], "solver")
        return f"{_series(row, rest)} {word} {_series({key: row['minus']}, [key])}".strip()

    named = [dict(row) | {"pair": pair(row)} for row in rows]
    figure = _estimates(named, [*along, "pair"], columns, f"{heading}\n{title}", ratios)
    axes = figure.axes[0]
    (axes.axhline if axes.get_ylabel() else axes.axvline)(int(ratios), color="0.4", linewidth=0.6)
    return figure


def _estimates(table: Rows, keys: list[str], columns: Sequence[str], title: str, logarithmic: bool) -> Figure:
    """A middle value with its two ends: as lines against the first key that is a number, or else one bar each."""
    rows = [row for row in table if row[columns[0]] is not None]
    scale = _scale([row[key] for row in rows for key in columns], logarithmic)
    x = _abscissa(rows, keys)
    rest = [key for key in keys if key != x]
    if x and len(lines := grouped(rows, rest)) <= MAX_LINES:
        figure = canvas(COLUMN, 2.4 + 0.16 * len(lines) * bool(rest))
        axes = figure.add_subplot(xlabel=KEYS.get(x) or literal(x), ylabel=title, yscale=scale)
        for n, line in enumerate(lines.values()):
            at, middle, low, high = np.array(sorted([row[key] for key in (x, *columns)] for row in line), float).T
            axes.plot(at, middle, label=literal(_series(line[0], rest), f"setting {n + 1}", 50), **pen(n))
            axes.fill_between(at, low, high, color=pen(n)["color"], alpha=0.15, linewidth=0)
            if len(line) == 1:
                axes.vlines(at, low, high, color=pen(n)["color"], linewidth=0.6)
        _mark_abscissa(axes, x, sorted({row[x] for row in rows}))
        if rest:
            _legend(figure, axes)
        return figure
    rows, y = rows[:MAX_BARS], np.arange(min(len(rows), MAX_BARS))
    figure = canvas(COLUMN, 1.0 + 0.22 * len(rows))
    axes = figure.add_subplot(xlabel=title, xscale=scale)
    middle, low, high = (np.array([row[key] for row in rows], float) for key in columns)
    axes.hlines(y, low, high, color=COLOURS[1], linewidth=0.8 if columns[0] == "median" else 2)
    if columns[0] == "median":
        axes.hlines(y, [row["q1"] for row in rows], [row["q3"] for row in rows], color=COLOURS[1], linewidth=4)
    axes.plot(middle, y, "o", color="black", markerfacecolor="white")
    axes.set_yticks(y, [literal(_series(row, keys), f"setting {n + 1}", 36) for n, row in enumerate(rows)])
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    if scale == "linear":
        axes.locator_params(axis="x", nbins=4)
    return figure


def _distributions(rows: Rows, keys: list[str], metric: str, title: str, logarithmic: bool) -> Figure:
    """A curve for each setting; and a panel for each value of a number, if another key varies too."""
    x = _abscissa(rows, keys) if len(keys) > 1 else None
    rest = [key for key in keys if key != x]
    panels, series = _thinned(grouped(rows, [x] if x else []), MAX_PANELS), _thinned(grouped(rows, rest), MAX_LINES)
    across = min(len(panels), 3 if len(panels) in (5, 6) else 4) or 1
    down = math.ceil(len(panels) / across) or 1
    figure = canvas(PAGE if across > 2 else COLUMN, 0.5 + 1.8 * down + 0.12 * len(series))
    grid = figure.subplots(down, across, squeeze=False, sharex=True, sharey=True).ravel()
    for axes, panel in zip(grid, panels.values(), strict=False):
        curves = grouped(panel, rest)
        for n, (name, example) in enumerate(series.items()):
            values, shares = ([row[key] for row in curves.get(name, ())] for key in (metric, "cdf"))
            label = literal(_series(example[0], rest), f"setting {n + 1}", 50)
            look = pen(n, markevery=(1, max(len(values) // 6, 1)) if len(values) > 1 else None)
            axes.step(values[:1] + values, [0] * bool(values) + shares, where="post", label=label, **look)
        axes.set(xlabel=title, xscale=_scale([row[metric] for row in rows], logarithmic), ylim=(0, 1.02))
        axes.set_title(f"{KEYS.get(x) or literal(x)} = {_value(x, panel[0][x])}" if x else "")
        axes.tick_params(labelbottom=True)
    for axes in grid[::across]:
        axes.set_ylabel("Share of draws")
    for axes in grid[max(len(panels), 1) :]:
        axes.remove()
    _legend(figure, grid[0])
    return figure


def _scale(values: list[float | None], logarithmic: bool) -> str:
    """Within one decade a linear axis reads better."""
    known = [value for value in values if value is not None]
    return "log" if logarithmic and known and max(known) > 10 * min(known) > 0 else "linear"


def _abscissa(rows: Rows, keys: list[str]) -> str | None:
    return next((key for key in keys if is_numeric(rows, key) and varies(rows, key)), None)


def _mark_abscissa(axes: Axes, key: str, values: list[float]) -> None:
    counts = all(isinstance(value, int) for value in values)
    if key in IN_HERTZ:
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.locator_params(axis="x", nbins=5)
    elif counts and len(values) <= 9 and values[0] > 0 and values[-1] >= 16 * values[0]:
        axes.set_xscale("log")
        axes.set_xticks(values, map(str, values))
        axes.set_xticks([], minor=True)
    elif counts and min(np.diff(values)) * 20 >= values[-1] - values[0]:
        axes.set_xticks(values[:: math.ceil(len(values) / 11)])
    elif counts:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _series(row: Any, keys: Sequence[str]) -> str:
    """A setting in words. A label or a name speaks for itself, but a number needs its key."""

    def words(key: str) -> str:
        name = key.rpartition(".")[2] if "$" in KEYS.get(key, "$") else KEYS[key].lower()
        if isinstance(row[key], str):
            return f"no {name}" if row[key] == "null" else cell(row[key])
        return f"{name} {_value(key, row[key])}"

    return ", ".join(map(words, keys))


def _value(key: str, value: Any) -> str:
    return EngFormatter("Hz", usetex=False, useMathText=False)(value) if key in IN_HERTZ else cell(value)


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    fitting = int(figure.get_figwidth() / (0.55 + 0.058 * max(map(len, labels), default=1)))
    figure.legend(handles, labels, loc="outside lower center", ncols=max(min(fitting, len(labels)), 1))


def _thinned(groups: dict[Any, Any], most: int) -> dict[Any, Any]:
    """At most so many of the groups, evenly spread."""
    items = list(groups.items())
    return dict(items[round(n)] for n in np.linspace(0, len(items) - 1, min(most, len(items))))
