"""The checks that every back end, term and channel model must pass, built in or not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gimopt.ao.coordinator import Coordinator
from gimopt.blocks.block import Block, Context
from gimopt.blocks.fixed import Fixed
from gimopt.errors import GimoptError, InputError
from gimopt.model.band import Band
from gimopt.model.channel import Channel
from gimopt.model.location import Location
from gimopt.model.scene import Scene, Target, User
from gimopt.model.shape import GimShape
from gimopt.problem.design import Design
from gimopt.problem.distances import weighted_sum
from gimopt.problem.problem import Problem
from gimopt.problem.smoothed import Smoothed
from gimopt.problem.term import Term
from gimopt.search.descent import as_move, judge
from gimopt.search.starts import start_design


class ConformanceError(GimoptError, AssertionError):
    """A part breaks its contract."""


def check_conformance(part: Block | Term | Channel) -> None:
    """Try a block, a term or a channel model on small problems; raise a `ConformanceError` at its first fault."""
    import cloudpickle

    try:
        cloudpickle.loads(cloudpickle.dumps(part))
    except Exception as error:
        raise ConformanceError(f"it must pickle, to reach worker processes: {error}") from error
    if isinstance(part, Block):
        _check_block(part)
    elif isinstance(part, Term):
        _check_term(part)
    else:
        _check_channel(part)


def _expect(condition: object, message: str) -> None:
    if not condition:
        raise ConformanceError(message)


def _cases() -> Iterator[tuple[str, Problem, Design]]:
    users = [User(Location(20, -45)), User(Location(12, 10), gain_db=-3)]
    targets = [Target(Location(3, 45)), Target(Location(5, -20))]
    full = Scene(Band(100e9, 30e9, 8), 8, 4, users, targets)
    problems = {
        "two users and two targets": Problem(full, GimShape(4, 2, 4)),
        "16-QAM with unused subcarriers": Problem(replace(full, targets=targets[:1]), GimShape(4, 1, 2, "16qam")),
        "no targets": Problem(replace(full, targets=()), GimShape(2, 1, 2, "qpsk"), terms=weighted_sum(1)),
        "sensing only": Problem(full, GimShape(4, 3, 2), terms=weighted_sum(0)),
        "one antenna and one group": Problem(Scene(Band(100e9, 0, 3), 1, 1, users[:1], targets[:1]), GimShape(3, 3, 1)),
    }
    for title, problem in problems.items():
        yield title, problem, start_design(problem, "random", np.random.default_rng(1))


def _check_block(block: Block) -> None:
    improved = False
    for title, problem, design in _cases():
        try:
            block.check(problem)
        except InputError:
            continue
        coordinator = Coordinator(judge(problem))
        start = coordinator.start(design)
        contexts = [Context(np.random.default_rng(7), 300.0) for _ in range(2)]
        contexts.append(Context(np.random.default_rng(7), 300.0, lambda: 0.0))
        first, again, hurried = (coordinator.update(start, as_move(block, problem, context)) for context in contexts)
        for step in (first.history[0], hurried.history[0]):
            _expect(not step.outcome.is_fault, f"with {title}, its proposal was {step.outcome}: {step.message}")
        same = first.history[0].proposed == again.history[0].proposed
        _expect(same, f"with {title}, one seed gave two proposals; draw only from context.rng, and keep no state")
        improved |= first.score.rank > start.score.rank
    _expect(improved or isinstance(block, Fixed), "it improved none of the random designs that it was given")


def _check_term(term: Term) -> None:
    for title, base, design in _cases():
        try:
            problem = replace(base, terms=[term])
        except InputError:
            continue
        profiles, layout = problem.profiles(design), problem.layout(design)
        try:
            exact, sharp = term.value(profiles, layout), term.smooth(profiles, layout, 1e9)
            smoothed, point = Smoothed(problem, layout, 30.0), design.phasors
            turn = np.random.default_rng(2).standard_normal(len(point))
            slope = np.vdot(smoothed.gradient(point)[1], 1j * point * turn).real
            ahead, behind = (smoothed.gradient(point * np.exp(1j * step * turn))[0] for step in (1e-6, -1e-6))
        except Exception as error:
            hint = "write it with autograd.numpy, and refuse what it cannot handle in `check`"
            raise ConformanceError(f"with {title}, it raised {type(error).__name__}: {error}; {hint}") from error
        _expect(np.ndim(exact) == 0 and np.isfinite(exact), f"with {title}, its value is not one finite number")
        _expect(np.isclose(exact, sharp, atol=1e-6), f"with {title}, `smooth` does not tend to `value`")
        matches = np.isclose(slope, (ahead - behind) / 2e-6, rtol=1e-3, atol=1e-7 * (1 + abs(ahead)))
        _expect(matches, f"with {title}, its gradient disagrees with finite differences")


def _check_channel(channel: Channel) -> None:
    for band, antennas in ((Band(100e9, 30e9, 8), 4), (Band(28e9, 0, 3), 1)):
        try:
            channel.check(band, antennas)
        except InputError:
            continue
        try:
            first, again = (Scene(band, antennas, 1, [User(channel)]).outbound for _ in range(2))
        except InputError as error:
            raise ConformanceError(str(error)) from error
        _expect(np.array_equal(first, again), "two calls gave two responses; make any random seed an option")
