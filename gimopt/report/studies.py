"""Figures of a trade-off front and of a sweep."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from gimopt.files.storage.tables import Rows, cell
from gimopt.report.chart import COLOURS, COLUMN, Chart, canvas, literal, pen
from gimopt.report.tables import front_rows
from gimopt.study.front import Front
from gimopt.study.summary import grouped, label, split_keys, summary
from gimopt.study.sweeping import Sweep

MAX_LINES, MAX_BARS = 10, 60
METRICS = {
    "objective": "Objective",
    "eta_c": r"$\eta_c$",
    "eta_s": r"$\eta_s$",
    "user_loss_db": "Worst user's loss (dB)",
    "target_loss_db": "Worst target's loss (dB)",
    "seconds": "Seconds",
}


def front_chart(front: Front) -> Chart:
    """The front beside the weighted sums' points."""
    figure = canvas(COLUMN, 2.8)
    axes = figure.add_subplot(xlabel=r"Communication, $\eta_c$", ylabel=r"Sensing, $\eta_s$")
    axes.plot(*np.transpose([(r.eta_c, r.eta_s) for r in front.points]), label="non-dominated designs", **pen(0))
    sums = np.transpose([(r.eta_c, r.eta_s) for r in front.weighted])
    axes.plot(*sums, label=r"weighted sums, $\lambda$ from 0 to 1", **pen(1, linestyle="", markersize=8))
    axes.legend(loc="lower left")
    return Chart("front", "The trade-off front.", figure, front_rows(front))


def sweep_chart(sweep: Sweep) -> Chart:
    """The metric against the first varied key, if that is a number; otherwise a bar for each setting."""
    (of_problem, of_solver), table = split_keys(sweep), summary(sweep)
    rows = [row for row in table if row["median"] is not None]
    lines = grouped(rows, [*of_problem[1:], *of_solver])
    numeric = of_problem and all(type(row[of_problem[0]]) in (int, float) for row in rows)
    if numeric and 0 < len(lines) <= MAX_LINES:
        figure = canvas(COLUMN, 2.5 + 0.16 * len(lines))
        axes = figure.add_subplot(xlabel=literal(of_problem[0]), ylabel=METRICS[sweep.metric])
        _draw_lines(axes, lines, of_problem[0])
        figure.legend(loc="outside lower center")
    else:
        figure = canvas(COLUMN, 0.9 + 0.22 * min(len(rows), MAX_BARS))
        _draw_bars(figure.add_subplot(xlabel=METRICS[sweep.metric]), rows[:MAX_BARS], [*of_problem, *of_solver])
    return Chart("summary", "Medians and ranges over seeds.", figure, table)


def _draw_lines(axes: Axes, lines: dict[tuple[Any, ...], list[Any]], key: str) -> None:
    for n, (values, rows) in enumerate(lines.items()):
        x, median, low, high = np.array(sorted([row[k] for k in (key, "median", "min", "max")] for row in rows)).T
        axes.plot(x, median, label=literal(label(values), f"setting {n + 1}"), **pen(n))
        axes.fill_between(x, low, high, color=pen(n)["color"], alpha=0.15, linewidth=0)
    if key in ("band.bandwidth", "band.carrier"):
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.locator_params(axis="x", nbins=5)


def _draw_bars(axes: Axes, rows: Rows, keys: list[str]) -> None:
    y = np.arange(len(rows))
    for low, high, width in (("min", "max", 0.8), ("q1", "q3", 4)):
        axes.hlines(y, [row[low] for row in rows], [row[high] for row in rows], color=COLOURS[1], linewidth=width)
    axes.plot([row["median"] for row in rows], y, "o", color="black", markerfacecolor="white")
    names = [" + ".join(cell(row[key]) for key in keys) for row in rows]
    axes.set_yticks(y, [literal(name, f"setting {n + 1}", 30) for n, name in enumerate(names)])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)
