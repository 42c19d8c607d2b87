"""Objective against time: the default solver beside its peers."""

import math
from collections.abc import Sequence

import numpy as np

import gimopt
from benchmarks import script
from benchmarks.common import BEST_KNOWN, JOBS, ROOT, Settings, Tables, example, note, warm_up
from benchmarks.scenes import FIRST_REPORTED_SEED, random_scene
from gimopt.link.baselines import BASELINES, Arranged
from gimopt.report.chart import PAGE, canvas, house_style, pen
from gimopt.search.process import single_threaded

SEEDS, SCENES = 5, 24
RESTARTED = {"extends": "paper", "starts": {"count": 8}, "use_time": True}

Trace = Sequence[tuple[float, float]]


def against_peers(settings: Settings) -> Tables:
    """Each seed runs every contestant in turn. The restarted ones get the time that the default took."""
    warm_up()
    values, times, traces = [], [], {}
    for name, problem in settings.problems("default", "comm_only", "multiuser", "large").items():
        runs: dict[str, list[Trace]] = {"default": [], "paper": [], "paper, restarted": [], "script": []}
        durations = []
        for seed in range(SEEDS):
            ours, paper = gimopt.solve(problem, "default", seed, jobs=JOBS), gimopt.solve(problem, "paper", seed)
            restarted = gimopt.solve(problem, RESTARTED, seed, time_limit=ours.seconds, jobs=JOBS)
            with single_threaded():
                found = ours.trace, paper.trace, restarted.trace, script.run(problem, seed, ours.seconds)
            for kept, trace in zip(runs.values(), found, strict=True):
                kept.append(trace)
            durations.append(ours.seconds)
            note(name, seed, [round(trace[-1][1], 5) for trace in found], round(ours.seconds, 1))
        finals = {who: [trace[-1][1] for trace in kept] for who, kept in runs.items()}
        best, seconds = BEST_KNOWN.get(name, math.nan), float(np.median(durations))
        values.append(
            {
                "problem": name,
                "best known": best,
                **{who: float(np.median(found)) for who, found in finals.items()},
                "default, of best known": f"{np.median(finals['default']) / best:.1%}",
                "its worst seed": f"{min(finals['default']) / best:.1%}",
                "its seconds": f"{seconds:.1f}",
            }
        )
        # A thousandth's allowance, so that paper is not charged for the last digits of its own value.
        goal = 0.999 * np.median(finals["paper"])
        reach = {who: float(np.median([_reach(trace, goal) for trace in kept])) for who, kept in runs.items()}
        times.append(
            {
                "problem": name,
                **{
                    f"{who} (s)": f"{reach[who]:.3f}" if reach[who] < math.inf else "not reached"
                    for who in ("default", "paper", "script")
                },
                **{f"sooner than {who}": _ratio(reach[who], seconds, reach["default"]) for who in ("paper", "script")},
            }
        )
        traces[name] = runs
    if settings.write:
        _draw(traces)
    return {"speed": values, "sooner": times}


def under_a_time_limit(settings: Settings) -> Tables:
    """One minute of the default solver."""
    rows = []
    for name, problem in settings.problems("default", "multiuser").items():
        result, best = gimopt.solve(problem, time_limit=60, jobs=JOBS), BEST_KNOWN.get(name, math.nan)
        rows.append(
            {
                "problem": name,
                "objective": result.objective,
                "of best known": f"{result.objective / best:.1%}",
                "seconds": result.seconds,
            }
        )
    return {"limit": rows}


def on_random_scenes(settings: Settings) -> Tables:
    """The default solver over restarted `paper`, and over the better single-purpose design."""
    warm_up()
    ratios = []
    for seed in range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + SCENES):
        problem = random_scene(seed)
        ours = gimopt.solve(problem, jobs=JOBS)
        paper = gimopt.solve(problem, RESTARTED, time_limit=ours.seconds, jobs=JOBS).objective
        single = max(problem.evaluate(gimopt.solve(problem.with_weight(w), jobs=JOBS).design).objective for w in (0, 1))
        ratios.append((ours.objective / paper, ours.objective / single))
        note(seed, np.round(ratios[-1], 4), round(ours.seconds, 1))
    rivals = ("paper, restarted for the same time", "the better single-purpose design")
    rows = [
        {
            "default over": rival,
            "scenes above": f"{(found > 1).sum()} of {len(found)}",
            "more than 1% below": int((found < 0.99).sum()),
            **{key: f"{np.quantile(found, q):.4f}" for key, q in (("least", 0), ("median", 0.5), ("greatest", 1))},
        }
        for rival, found in zip(rivals, np.transpose(ratios), strict=True)
    ]
    return {"scenes": rows}


def wide_groups(settings: Settings) -> Tables:
    """Shapes whose sets are searched, beside contiguous OFDM-IM with beams optimised for it."""
    rows, plain = [], gimopt.Solver(gim=Arranged(BASELINES[1]))
    for size, active, patterns in ((8, 4, 64), (16, 8, 4096)):
        problem = example("wide_groups", {"gim": {"group_size": size, "active": active, "patterns": patterns}})
        ours, baseline = gimopt.solve(problem, jobs=JOBS), gimopt.solve(problem, plain, jobs=JOBS)
        rows.append(
            {
                "(G, A, Q)": str((size, active, patterns)),
                "default": ours.objective,
                "seconds": f"{ours.seconds:.1f}",
                "OFDM-IM, own beams": baseline.objective,
            }
        )
    return {"wide": rows}


def _reach(trace: Trace, goal: float) -> float:
    return next((seconds for seconds, value in trace if value >= goal), math.inf)


def _ratio(theirs: float, allowed: float, ours: float) -> str:
    return f"{theirs / ours:.0f}x" if theirs < math.inf else f"over {allowed / ours:.0f}x"


def _draw(traces: dict[str, dict[str, list[Trace]]]) -> None:
    with house_style():
        figure = canvas(PAGE, 2.2 * math.ceil(len(traces) / 3))
        panels = figure.subplots(math.ceil(len(traces) / 3), 3).ravel()
        for axes, (name, runs) in zip(panels, traces.items(), strict=False):
            grid = np.geomspace(0.01, max(trace[-1][0] for kept in runs.values() for trace in kept), 120)
            for n, (who, kept) in enumerate(runs.items()):
                curves = [[max((v for s, v in trace if s <= at), default=0) for at in grid] for trace in kept]
                axes.semilogx(grid, np.median(curves, axis=0), label=who, markevery=15, **pen(n))
                axes.fill_between(
                    grid, np.min(curves, 0), np.max(curves, 0), color=pen(n)["color"], alpha=0.15, linewidth=0
                )
            if name in BEST_KNOWN:
                axes.axhline(BEST_KNOWN[name], color="0.5", linewidth=0.6, label="best known")
            axes.set(title=name, xlabel="Seconds", ylabel="Objective")
        for axes in panels[len(traces) :]:
            axes.set_axis_off()
        panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center")
        figure.savefig(ROOT / "docs" / "figures" / "speed.png", dpi=150)
