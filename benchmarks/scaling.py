"""The largest problem, and how each step grows with size."""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from gimopt.link.labels import order_patterns

import gimopt
from benchmarks.common import JOBS, ROOT, Settings, Tables, example, timed
from gimopt.blocks.gim.swap_graph import SwapGraph
from gimopt.problem.smoothed import Smoothed
from gimopt.search.process import single_threaded
from gimopt.search.starts import start_design


def at_scale(settings: Settings) -> Tables:
    """The whole command, with the resident memory of all its processes summed. Paper may take as long."""
    ours = _command("default")
    return {"scale": [ours, _command("paper", "--time-limit", str(ours["seconds"]))]}


def growth(settings: Settings) -> Tables:
    """Each step at ten times the subcarriers, and at ten times the antennas too, over its cost at the default size."""
    sizes = {
        "M x10": {"band.subcarriers": 640},
        "M, N x10": {"band.subcarriers": 640, "arrays": {"transmit": 640, "receive": 320}},
    }
    with single_threaded():
        base, *larger = (_costs(example("default", overrides)) for overrides in ({}, *sizes.values()))
    rows = []
    for step, (job, seconds, memory) in base.items():
        rows.append({"step": step, "its job": job, "default size (ms)": f"{1e3 * seconds:.2f}"})
        for size, costs in zip(sizes, larger, strict=True):
            rows[-1][f"{size}: time, memory"] = f"{costs[step][1] / seconds:.1f}x, {costs[step][2] / memory:.1f}x"
    return {"growth": rows}


def _command(solver: str, *options: str) -> dict[str, object]:
    import psutil

    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as answer:
        arguments = ["solve", str(ROOT / "problems" / "scale.yaml"), "--solver", solver, "--jobs", str(JOBS), *options]
        began, peak = time.time(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "gimopt", *arguments, "--out", out, "--json"],
            stdout=answer,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        answer.seek(0)
        record = json.load(answer)
    found = {key: record[key] for key in ("objective", "eta_c", "eta_s", "stop_reason")}
    return {"solver": solver, **found, "seconds": round(time.time() - began), "peak MiB": peak >> 20}


def _costs(problem: gimopt.Problem) -> dict[str, tuple[str, float, int]]:
    rng = np.random.default_rng(0)
    design = start_design(problem, "chirp", rng)
    smoothed, phasors = Smoothed(problem, problem.layout(design), 300.0), design.phasors
    steps: dict[str, tuple[str, Callable[[], object]]] = {
        "channels": ("M N", lambda: gimopt.Scene(**problem.scene.__getstate__()).outbound),
        "exact objective": ("M N", lambda: problem.evaluate(design)),
        "value and gradient": ("M N", lambda: smoothed.gradient(phasors)),
        "swap graph, one round": ("M", lambda: SwapGraph(rounds=1).propose(problem, design, gimopt.Context(rng))),
        "ordering the patterns": ("M", lambda: order_patterns(problem, design)),
    }
    costs = {}
    for name, (job, step) in steps.items():
        seconds = timed(step, 20)
        tracemalloc.start()
        step()
        costs[name] = job, seconds, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return costs
