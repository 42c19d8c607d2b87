"""Objective against time: the default solver beside the release, Algorithm 1 and a plain script."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import gimopt
from benchmarks import script
from benchmarks.common import JOBS, ROOT, Settings, Tables, example, note, spread, warm_up
from benchmarks.release import HOME, MINUTE, command, in_a_minute
from benchmarks.scenes import FIRST_REPORTED_SEED, scene_file
from gimopt.report.chart import PAGE, house_style, pen
from gimopt.search.process import single_threaded

PROBLEMS = ("default", "comm_only", "multiuser", "wide_groups", "large")
SEEDS, RELEASE_SEEDS, HEADLINE_SEEDS, SCENES = 3, 2, 5, 12
RESTARTED = {"extends": "paper", "starts": {"count": 8}, "use_time": True}

Trace = Sequence[Sequence[float]]


def against_the_release(settings: Settings) -> Tables:
    """Whole commands of both versions, in turn. `quick` runs on one core, against the release's search on two."""
    paths, values, times = settings.paths(*PROBLEMS), [], []
    command(paths["default"], "--solver", "quick", "--no-figures")  # compiles the kernels, if they are not cached
    for (name, path), minute in zip(paths.items(), in_a_minute(list(paths.values())), strict=True):
        ours, quick, release = [], [], []
        for seed in range(HEADLINE_SEEDS if name == "default" else SEEDS):
            ours.append(command(path, "--seed", seed, "--jobs", JOBS))
            quick.append(command(path, "--seed", seed, "--jobs", 1, "--solver", "quick", "--no-figures"))
            release += [command(path, "--seed", seed, "--jobs", JOBS, release=True)] if seed < RELEASE_SEEDS else []
        values.append(
            {
                "problem": name,
                "default": spread(_column(ours, "objective")),
                "release": spread(_column(release, "objective")),
                "release, a minute": minute,
                "default, of that": spread(100 * _column(ours, "objective") / minute, "{:.1f}%"),
                "quick, of the release": spread(
                    100 * _column(quick, "objective") / _median(release, "objective"), "{:.1f}%"
                ),
            }
        )
        times.append(
            {
                "problem": name,
                "command (s)": spread(_column(ours, "wall"), "{:.1f}"),
                "release's (s)": spread(_column(release, "wall"), "{:.1f}"),
                "ratio": f"{_median(ours, 'wall') / _median(release, 'wall'):.2f}",
                "search (s)": f"{_median(ours, 'seconds'):.1f}",
                "release's search (s)": f"{_median(release, 'seconds'):.1f}",
                "quick's search, one core (s)": f"{_median(quick, 'seconds'):.2f}",
            }
        )
        note(values[-1], times[-1])
    return {"release": values, "release-time": times}


def on_random_scenes(settings: Settings) -> Tables:
    """Held-out scenes, against what the release finds in a minute."""
    HOME.mkdir(parents=True, exist_ok=True)
    paths: list[Path] = [scene_file(FIRST_REPORTED_SEED + n, HOME) for n in range(SCENES)]
    minutes, rows = np.array(in_a_minute(paths)), []
    for solver in ("default", "quick"):
        found = [
            [gimopt.solve(gimopt.load(p), solver, seed, jobs=settings.jobs).objective for seed in range(SEEDS)]
            for p in paths
        ]
        shares = 100 * np.array(found) / minutes[:, None]
        medians = np.median(shares, axis=1)
        note(solver, shares.round(2).tolist())
        figures = {"mean of the medians": medians.mean(), "least median": medians.min(), "least run": shares.min()}
        rows.append({"solver": solver} | {key: f"{value:.2f}%" for key, value in figures.items()})
    return {"scenes": rows}


def under_a_time_limit(settings: Settings) -> Tables:
    """One minute of the default solver."""
    results = [gimopt.solve(example("default"), None, seed, time_limit=MINUTE, jobs=JOBS) for seed in range(SEEDS)]
    objectives, seconds = zip(*((result.objective, result.seconds) for result in results), strict=True)
    return {"limit": [{"problem": "default", "objective": spread(objectives), "seconds": spread(seconds, "{:.1f}")}]}


def against_peers(settings: Settings) -> Tables:
    """Each seed runs every contestant in turn, in a warm process. The restarted ones get the default's time."""
    warm_up()
    values, times, traces = [], [], {}
    for name, problem in settings.problems("default", "comm_only").items():
        runs: dict[str, list[Trace]] = {"default": [], "paper": [], "paper, restarted": [], "script": []}
        for seed in range(SEEDS):
            ours, paper = gimopt.solve(problem, "default", seed, jobs=JOBS), gimopt.solve(problem, "paper", seed)
            restarted = gimopt.solve(problem, RESTARTED, seed, time_limit=ours.seconds, jobs=JOBS)
            with single_threaded():
                found = ours.trace, paper.trace, restarted.trace, script.run(problem, seed, ours.seconds)
            for kept, trace in zip(runs.values(), found, strict=True):
                kept.append(trace)
        finals = {who: [trace[-1][1] for trace in kept] for who, kept in runs.items()}
        values.append({"problem": name} | {who: spread(found) for who, found in finals.items()})
        times.append({"problem": name})
        for share in (0.99, 0.999):
            goal = share * np.median(finals["paper"])
            ours_at, paper_at = (
                np.median([_reach(trace, goal) for trace in runs[who]]) for who in ("default", "paper")
            )
            times[-1][f"to {share:.1%}: default, paper (s)"] = f"{ours_at:.3f}, {paper_at:.3f}"
            times[-1][f"sooner at {share:.1%}"] = f"{paper_at / ours_at:.0f}x"
        traces[name] = runs
        note(values[-1], times[-1])
    if settings.write:
        _draw(traces)
    return {"peers": values, "sooner": times}


def _column(records: list[dict[str, Any]], key: str) -> np.ndarray:
    return np.array([record[key] for record in records])


def _median(records: list[dict[str, Any]], key: str) -> float:
    return float(np.median(_column(records, key)))


def _reach(trace: Trace, goal: float) -> float:
    return next((seconds for seconds, value in trace if value >= goal), math.inf)


def _draw(traces: dict[str, dict[str, list[Trace]]]) -> None:
    from matplotlib.figure import Figure

    with house_style():
        figure = Figure((PAGE, 2.3), layout="constrained")
        for axes, (name, runs) in zip(figure.subplots(1, len(traces)), traces.items(), strict=True):
            grid = np.geomspace(0.005, max(trace[-1][0] for kept in runs.values() for trace in kept), 120)
            for n, (who, kept) in enumerate(runs.items()):
                curves = [[max((v for s, v in trace if s <= at), default=0) for at in grid] for trace in kept]
                axes.semilogx(grid, np.median(curves, axis=0), label=who, markevery=15, **pen(n))
                axes.fill_between(
                    grid, np.min(curves, 0), np.max(curves, 0), color=pen(n)["color"], alpha=0.15, linewidth=0
                )
            axes.set(title=name, xlabel="Seconds")
        figure.axes[0].set_ylabel("Objective")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        figure.savefig(ROOT / "docs" / "figures" / "speed.png", dpi=150)
