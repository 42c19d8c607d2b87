"""The designs that a comparison sets side by side: in one scene, or in each draw of a random one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gimopt.ao.record import StopReason
from gimopt.errors import ImpossibleDraw, InputError, SolverError
from gimopt.link.baselines import BASELINES, Arranged
from gimopt.link.waveform import Waveform
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.solver import Solver
from gimopt.search.starts import narrowband_design
from gimopt.search.workers import Workers
from gimopt.study.averaging import BATCH
from gimopt.study.schemes import Beams, Entry, design_name
from gimopt.study.solving import Keeper, Observer, SolverLike, solve


def design_schemes(
    problem: Problem, solver: Solver, seed: int, choices: Sequence[Beams], jobs: int, progress: Observer, keep: Keeper
) -> list[Entry]:
    """Every scheme's transmission in one scene, with the baselines under each of the `choices` of beams."""
    steps = iter(np.linspace(0, 0.5, 5 + len(BASELINES) * ("own" in choices), endpoint=False))

    def design(name: str, task: Problem, by: SolverLike) -> Design:
        progress(f"designing {name}", float(next(steps)))
        result = solve(task, by, seed, jobs=jobs)
        if result.stop_reason is StopReason.FAILED:
            raise SolverError(f"{name}: {'; '.join(result.warnings)}")
        keep(name, result.design)
        return result.design

    variants: dict[str, tuple[Problem, SolverLike]] = {
        "Joint": (problem, solver),
        "Joint, Algorithm 1": (problem, "paper"),
        "Sequential": (problem, "sequential"),
        "Comm-only": (problem.with_limits().with_weight(1), solver),
        "Sens-only": (problem.with_limits().with_weight(0), solver),
    }
    designs = {name: design(name, *variant) for name, variant in variants.items()}
    entries: list[Entry] = [(n, None, Waveform(problem, d)) for n, d in designs.items()]
    matched = narrowband_design(problem)
    given = {
        "shared": designs["Joint"],
        "narrowband": problem.front_end.rounded(matched),
    }
    for baseline in BASELINES:
        for choice in choices:
            source = given.get(choice) or design(
                baseline.name, baseline.design_problem(problem), solver.with_gim(Arranged(baseline))
            )
            entries.append((baseline.name, choice, baseline.waveform(problem, source)))
    return entries


def design_draws(
    problem: Problem,
    solver: Solver,
    seed: int,
    choices: Sequence[Beams],
    draws: int,
    scratch: Path,
    workers: Workers[Callable[[], Any], Any],
    progress: Observer,
    keep: Keeper,
) -> tuple[dict[int, Path], dict[int, str]]:
    """The file in `scratch` with each draw's pickled entries, and the reason of each draw that has none."""
    files: dict[int, Path] = {}
    failures: dict[int, str] = {}

    def note(index: int, answer: tuple[int, dict[str, Design] | str]) -> None:
        draw, designs = answer
        if isinstance(designs, str):
            failures[draw] = designs
        else:
            files[draw] = scratch / str(draw)
            for name, design in designs.items():
                keep(design_name(name, None, draw), design)
        done = len(files) + len(failures)
        progress(f"designed {done} of {draws} draws", 0.6 * done / draws)

    progress(f"designing {draws} draws", 0.0)
    for first in range(0, draws, BATCH):
        tasks: list[Callable[[], Any]] = []
        for draw in range(first, min(first + BATCH, draws)):
            try:
                drawn = replace(problem, scene=problem.scene.redrawn(draw))
                tasks.append(partial(_design_draw, drawn, solver, seed, choices, draw, scratch / str(draw)))
            except ImpossibleDraw as error:
                failures[draw] = error.reason
        workers.map(tasks, on_answer=note)
    if not files:
        raise InputError(f"all {draws} draws failed; the first: {failures[0]}", "draws")
    return dict(sorted(files.items())), dict(sorted(failures.items()))


def _design_draw(
    problem: Problem, solver: Solver, seed: int, choices: Sequence[Beams], draw: int, file: Path
) -> tuple[int, dict[str, Design] | str]:
    import cloudpickle

    designs: dict[str, Design] = {}
    try:
        # A copy of the scene, so that its channels are freed with this call.
        problem = cloudpickle.loads(cloudpickle.dumps(problem))
        entries = design_schemes(problem, solver, seed, choices, 1, lambda *_: None, designs.__setitem__)
    except SolverError as error:
        return draw, str(error)
    file.write_bytes(cloudpickle.dumps(entries))
    return draw, designs
