"""A result at a glance: gain across the band before and after, the grouping, and the convergence."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gimopt.model.arrays import Array
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.report.chart import COLOURS, PAGE, Chart, canvas, literal
from gimopt.search.result import Result
from gimopt.search.starts import narrowband_design

MAX_PANELS, FLOOR_DB = 12, -40.0
BEAMS: dict[str, dict[str, Any]] = {
    "before: narrowband beams": {"color": "0.55", "linestyle": ":"},
    "before: the winning start": {"color": COLOURS[2], "linestyle": "--", "linewidth": 0.8},
    "after": {"color": COLOURS[0], "linewidth": 1.4},
}


def overview(result: Result) -> Chart:
    """The overview figure."""
    scene, names = result.problem.scene, result.problem.scene.link_names
    narrowband = narrowband_design(result.problem)
    gains = {
        title: _gains_db(result.problem, design)
        for title, design in zip(BEAMS, (narrowband, result.start, result.design), strict=True)
        if design
    }
    shown = sorted(np.argsort(-result.problem.link_losses_db(result.design))[:MAX_PANELS].tolist())
    across = min(len(shown), 4 if len(shown) in (4, 7, 8) or len(shown) > 9 else 3)
    down = math.ceil(len(shown) / across)

    figure = canvas(PAGE, 2.5 + 1.7 * down)
    top, bottom = np.ravel(figure.subfigures(2, 1, squeeze=False, height_ratios=[0.3 + 1.7 * down, 2.2]))
    panels = top.subplots(down, across, squeeze=False, sharey=True).ravel()
    x, x_label = (
        (scene.band.frequencies / 1e9, "Frequency (GHz)")
        if scene.band.bandwidth
        else (np.arange(scene.band.subcarriers), "Subcarrier")
    )
    for axes, link in zip(panels, shown, strict=False):
        for title, gain in gains.items():
            axes.plot(x, gain[link], label=title, marker="o" if len(x) == 1 else "", **BEAMS[title])
        users = len(scene.users)
        kind = f"user {link}" if link < users else f"target {link - users}"
        axes.set(title=literal(names[link], kind, 28) + ", round trip" * (link >= users), xlabel=x_label)
    for axes in panels[len(shown) :]:
        axes.remove()
    for axes in panels[::across]:
        axes.set(
            ylabel="Gain against ideal (dB)", ylim=(FLOOR_DB, max(2, max(gain.max() for gain in gains.values()) + 1))
        )
    top.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    left, right = bottom.subplots(1, 2)
    rows = [
        {"panel": "gain_db", "series": f"{name}, {title}", "x": float(at), "y": float(gain)}
        for title in gains
        for name, profile in zip(names, gains[title], strict=True)
        for at, gain in zip(x, profile, strict=True)
    ]
    rows += _grouping(left, result.design) + _convergence(right, result)
    caption = (
        "Top: each link's beam gain across the band, where 0 dB is an ideal squint-free beam. "
        "Bottom: the subcarriers of each group, and the exact objective along the winning run."
    )
    return Chart("overview", caption, figure, rows)


def _gains_db(problem: Problem, design: Design) -> Array:
    """(K_c + K_s, M): each link's gain over its ideal one, free of interference."""
    scene, responses = problem.scene, problem.responses(design)
    users = np.abs(responses.sent.diagonal().T) ** 2
    targets = responses.pickup.diagonal().T * responses.illumination / (len(scene.users) * scene.receive)
    nominal = np.array([link.gain for link in scene.links]) * scene.transmit
    return 10 * np.log10(np.maximum(np.vstack([users, targets]) / nominal[:, None], 1e-30))


def _grouping(axes: Axes, design: Design) -> list[dict[str, Any]]:
    groups, used = design.groups, design.patterns.sum(axis=1) > 0
    rank = np.argsort(np.argsort(groups.min(axis=1)))
    level, size = (np.broadcast_to(rank[:, None], groups.shape), float(np.clip(30 / math.sqrt(groups.size), 1, 5)))
    axes.hlines(rank, groups.min(axis=1), groups.max(axis=1), color="0.7", linewidth=size / 6)
    axes.plot(groups[used], level[used], "o", color=COLOURS[1], markersize=size)
    if not used.all():
        axes.plot(groups[~used], level[~used], "x", color=COLOURS[2], markersize=size, label="never active")
        axes.legend(loc="upper left")
    axes.set(title="Grouping", xlabel="Subcarrier", ylabel="Group, by lowest member")
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.grid(False)
    return [
        {"panel": "grouping", "series": "used" if used[j, g] else "never active", "x": int(m), "y": int(rank[j])}
        for (j, g), m in np.ndenumerate(groups)
    ]


def _convergence(axes: Axes, result: Result) -> list[dict[str, Any]]:
    updates = np.arange(1, len(result.history) + 1)
    series: dict[str, list[Any]] = {
        "incumbent": [step.objective for step in result.history],
        "proposal": [step.proposed for step in result.history],
    }
    axes.plot(updates, np.array(series["proposal"], float), ".", color=COLOURS[1], markersize=2.5, label="proposal")
    axes.step(updates, series["incumbent"], where="post", color=COLOURS[0], label="incumbent")
    axes.set(title=f"Convergence to {result.objective:.4g}", xlabel="Block update", ylabel="Objective")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.legend(loc="lower right")
    return [
        {"panel": "convergence", "series": name, "x": int(n), "y": value}
        for name, values in series.items()
        for n, value in zip(updates, values, strict=True)
    ]
