"""What each ingredient of the default solver is worth, at equal time."""

from dataclasses import replace

import numpy as np

import gimopt
from benchmarks.common import JOBS, Settings, Tables, example, note, warm_up
from benchmarks.scenes import FIRST_REPORTED_SEED, random_scene
from gimopt.search.workers import Workers

SCENES, LARGE_SCENES = 4, 2
BASE = {"starts": {"count": 16}, "perturbation": {"rounds": 3}}
WITHOUT = {
    "nothing (another seed, to show the noise)": {},
    "continuation (mu at its last value throughout)": {"smoothing": {"first": 200}},
    "downhill steps (monotone acceptance)": {"acceptance": "monotone"},
    "regrouping (gim: fixed)": {"gim": "fixed"},
    "L-BFGS (conjugate gradient instead)": {"beamforming": {"optimizer": "conjugate_gradient"}},
    "the hand-written gradient (autograd instead)": {"beamforming": {"gradient": "autograd"}},
    "chirp starts": {"starts": {"count": 16, "kinds": ["sensing", "random"]}},
    "sensing starts": {"starts": {"count": 16, "kinds": ["chirp", "chirp", "random"]}},
    "racing (every start runs to the end)": {"starts": {"count": 16, "keep": 1}},
    "perturbation (fresh starts instead)": {"perturbation": {"rounds": 0}},
    "the polish": {"smoothing": {"polish": 0}},
}


def worth(settings: Settings) -> Tables:
    """Each variant gets the time that the full solver took on that problem, on one core.

    Changes are from the mean of the full solver at two seeds.
    """
    problems = [example(name) for name in ("large", "default", "multiuser", "wide_groups")]
    for n in range(SCENES + LARGE_SCENES):
        problem = random_scene(FIRST_REPORTED_SEED + n, 192 if n < LARGE_SCENES else None)
        problems.append(replace(problem, scene=replace(problem.scene, transmit=192)) if n < LARGE_SCENES else problem)
    with Workers(_changes, JOBS) as workers:
        changes = np.array(workers.map(problems, on_answer=lambda n, found: note(n, np.round(found, 1))))
    rows = [
        {
            "without": name,
            "mean change": f"{found.mean():+.2f}%",
            "worst": f"{found.min():+.2f}%",
            "best": f"{found.max():+.2f}%",
        }
        for name, found in zip(WITHOUT, changes.T, strict=True)
    ]
    return {"ingredients": rows}


def _changes(problem: gimopt.Problem) -> list[float]:
    warm_up()
    full = gimopt.solve(problem, BASE, jobs=1)
    variants = [
        gimopt.solve(problem, BASE | change, 1 if not change else 2, time_limit=full.seconds, jobs=1).objective
        for change in WITHOUT.values()
    ]
    return [100 * (2 * objective / (full.objective + variants[0]) - 1) for objective in variants]
