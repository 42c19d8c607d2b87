"""Problems beyond P0: other metrics and limits, delay units, regions and planar arrays."""

from functools import partial
from typing import Any

import numpy as np

import gimopt
from benchmarks.common import JOBS, ROOT, Settings, Tables, example, note, spread, warm_up
from benchmarks.scenes import FIRST_REPORTED_SEED, practical_scene
from gimopt.search.workers import Workers

PROBLEMS = ("default", "ranging", "low_ber", "delays", "uncertain", "practical", "focusing", "planar")
SEEDS, SCENES = 3, 3
BUDGET = 0.3
EASIER: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "8 delay units for 4": ({"units": 4}, {}),
    "16 delay units for 8": ({}, {"units": 16}),
    "the aperture's delay for half of it": ({"reach": 0.5}, {}),
    "twice the aperture's delay for it": ({}, {"reach": 2.0}),
    "a region of 0.25 degrees for 0.5": ({}, {"width": 0.25}),
}


def examples(settings: Settings) -> Tables:
    """Each example with default settings, in a warm process. `quick` has one core."""
    warm_up()
    rows = []
    for name, problem in settings.problems(*PROBLEMS).items():
        results = [gimopt.solve(problem, seed=seed, jobs=JOBS) for seed in range(SEEDS)]
        with Workers(partial(gimopt.solve, problem, "quick", jobs=1), JOBS) as workers:
            quick = workers.map([0, 1])
        rows.append(
            {
                "problem": name,
                "objective": spread([result.objective for result in results]),
                "limits kept": f"{sum(not result.shortfall for result in results + quick)} of {len(results + quick)}",
                "seconds": spread([result.seconds for result in results], "{:.1f}"),
                "quick": spread([result.objective for result in quick]),
                "quick's seconds": f"{np.median([result.seconds for result in quick]):.1f}",
            }
        )
        if name == "low_ber":
            counts = {"min_errors": 20_000, "max_bits": 10**8, "auc_ebn0_db": []}
            bers = [gimopt.simulate(problem, r.design, [problem.noise.ebn0_db], **counts).ber[0].ber for r in results]
            rows.append({"problem": "low_ber, simulated", "objective": spread(bers, "{:.3g}")})
        note(*rows[-2:])
    return {"examples": rows, "stream-power": [_stream_power(settings)]}


def easier_hardware(settings: Settings) -> Tables:
    """More freedom can only raise the optimum, so any loss is the search's own."""
    variants = list({str(each): each for pair in EASIER.values() for each in pair}.values())
    tasks = [(FIRST_REPORTED_SEED + n, each) for n in range(SCENES) for each in variants]
    with Workers(_solved, settings.jobs) as workers:
        found = np.array(workers.map(tasks)).reshape(SCENES, len(variants))
    rows = []
    for name, (before, after) in EASIER.items():
        changes = 100 * (found[:, variants.index(after)] / found[:, variants.index(before)] - 1)
        rows.append({"with": name, "change of the objective": spread(changes, "{:+.1f}%")})
    return {"easier": rows}


def _solved(task: tuple[int, dict[str, Any]]) -> float:
    result = gimopt.solve(practical_scene(task[0], **task[1]), {"budget": BUDGET}, jobs=1)
    return np.nan if result.shortfall else result.objective


def _stream_power(settings: Settings) -> dict[str, str]:
    gimopt.load_plugin(ROOT / "solvers" / "stream_power.py")
    problems = {
        "equal powers": example("near_far", {"variables": [], "solver": "default"}),
        "designed powers": example("near_far"),
    }
    found = {key: [gimopt.solve(p, seed=seed, jobs=JOBS).objective for seed in range(3)] for key, p in problems.items()}
    return {"problem": "near_far"} | {key: spread(values) for key, values in found.items()}
