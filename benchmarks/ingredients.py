"""What each ingredient of the default solver is worth, at equal processor time."""

import time
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import gimopt
from benchmarks.common import Settings, Tables, example, note
from benchmarks.scenes import random_scene
from gimopt.files.storage.tables import Rows
from gimopt.search import multistart, perturbations
from gimopt.search.staging import Staging
from gimopt.search.workers import Workers

NAMED, SCENES, SEEDS = ("default", "comm_only", "multiuser", "wide_groups"), range(100, 112), 1
BUDGET = 0.3


class Variant(NamedTuple):
    """The default solver under these keys, and with these names of the code replaced."""

    keys: dict[str, Any]
    patches: tuple[tuple[Any, str, Any], ...] = ()


def _without(removed: Any) -> tuple[Any, str, Any]:
    every = perturbations.perturbations_for
    return (
        multistart,
        "perturbations_for",
        lambda *arguments: [pair for pair in every(*arguments) if pair[0] is not removed],
    )


def _exact(staging: Staging, view: gimopt.Problem, design: gimopt.Design) -> float:
    return view.goal.assess(view.search_profiles(design), view.layout(design))[0]


WITHOUT = {
    "nothing (other seeds, to show the noise)": Variant({}),
    "continuation (mu at its last value throughout)": Variant({"smoothing": {"first": 200}}),
    "downhill steps (monotone acceptance)": Variant({"acceptance": "monotone"}),
    "L-BFGS (conjugate gradient instead)": Variant({"beamforming": {"optimizer": "conjugate_gradient"}}),
    "blended starts (chirp, sensing and random instead)": Variant(
        {"starts": {"kinds": ["chirp", "sensing", "chirp", "random"]}}
    ),
    "chirp starts": Variant({"starts": {"kinds": ["blend"]}}),
    "screening (every start runs to the end)": Variant({"starts": {"keep": 1}}),
    "screening by the smoothed objective (the exact one instead)": Variant({}, ((Staging, "outlook", _exact),)),
    "starts that skip the softest stages": Variant({}, ((multistart, "LATE", 0),)),
    "iterated local search (more starts instead)": Variant({"perturbation": {"rounds": 0}}),
    "perturbing by a new blend": Variant({}, (_without(perturbations.reblend),)),
    "four elites (one instead)": Variant({}, ((multistart, "ELITES", 1),)),
    "the polish": Variant({"smoothing": {"polish": 0}}),
}


def worth(settings: Settings) -> Tables:
    """Every run has seeds of its own. A change is from the mean of two runs of the full solver on that problem."""
    problems = [*map(example, NAMED), *map(random_scene, SCENES)]
    # Each variant's budget is scaled by the time that it takes on two problems.
    pilots = np.sum([_runs([BUDGET / 2] * len(WITHOUT), (problems[n], 99))[:, 1] for n in (0, 5)], axis=0)
    budgets = (BUDGET * pilots[:3].mean() / pilots[2:]).tolist()
    budgets[0] = BUDGET
    tasks = [(problem, seed) for seed in range(SEEDS) for problem in problems]
    with Workers(partial(_runs, budgets), settings.jobs) as workers:
        found = np.array(
            workers.map(
                tasks,
                on_answer=lambda n, runs: note(n, np.round(100 * runs[:, 0] / runs[:2, 0].mean() - 100, 2).tolist()),
            )
        )
    return {"ingredients": _rows(100 * (found[:, 2:, 0] / found[:, :2, 0].mean(axis=1, keepdims=True) - 1))}


def _rows(changes: np.ndarray) -> Rows:
    """From percentages (runs, variants). A missed basin can cost tens of percent, so the centre is a robust one.

    It is Hodges and Lehmann's: the median of all pairwise means, whose interval comes from the signed-rank test.
    """
    count, rows = len(changes), []
    first, second = np.triu_indices(count)
    rank = int(len(first) / 2 - 1.96 * np.sqrt(count * (count + 1) * (2 * count + 1) / 24))
    for name, each in zip(WITHOUT, changes.T, strict=True):
        pairs = np.sort(each[first] + each[second]) / 2
        rows.append(
            {
                "without": name,
                "typical change": f"{np.median(pairs):+.2f}%",
                "95% interval": f"{pairs[rank]:+.2f} to {pairs[-1 - rank]:+.2f}",
                "mean": f"{each.mean():+.2f}%",
                "worst": f"{each.min():+.1f}%",
            }
        )
    return rows


def _runs(budgets: list[float], task: tuple[gimopt.Problem, int]) -> np.ndarray:
    """(runs, 2): the objective and the processor's seconds of the full solver, twice, and then of each variant."""
    (problem, seed), runs = task, []
    gimopt.solve(problem, {"budget": 0.001, "smoothing": {"stages": 1, "polish": 0}}, jobs=1)
    variants = [(Variant({}), budgets[0])] * 2 + list(zip(WITHOUT.values(), budgets, strict=True))
    for number, (variant, budget) in enumerate(variants):
        with ExitStack() as stack:
            for patch in variant.patches:
                stack.enter_context(mock.patch.object(*patch))
            began = time.process_time()
            result = gimopt.solve(problem, variant.keys | {"budget": budget}, 100 * seed + number, jobs=1)
            runs.append((result.objective, time.process_time() - began))
    return np.array(runs)
