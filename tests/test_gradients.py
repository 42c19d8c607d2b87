from dataclasses import replace

import numpy as np
import pytest
from autograd import grad
from hypothesis import given
from hypothesis import strategies as st
from support import random_design, random_problem, seeds, small_problem

from gimopt import Profiles
from gimopt.blocks.beamforming.coordinates import Coordinates
from gimopt.blocks.beamforming.curvature import Curvature
from gimopt.blocks.beamforming.quadratic import QuadraticTransform
from gimopt.link.baselines import MeanEcho
from gimopt.metrics.chernoff import BerUnionBound
from gimopt.model.sinr import Sinr


def difference(function, point, direction, step=1e-6):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)


def complex_noise(shape, seed):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


@given(seeds, st.sampled_from(["plain", "floors", "terms"]))
def test_the_gradient_matches_finite_differences_and_autograd(seed, variant):
    problem = random_problem(seed)
    if variant == "floors":
        problem = problem.with_floors(0.2, 0.1)
    if variant == "terms":
        problem = replace(problem, terms=[*problem.terms, BerUnionBound(0.3), MeanEcho(0.2, 5.0)])
    design = random_design(problem, seed)
    coordinates = Coordinates(problem.smoothed_near(design, 20.0), ())
    point, traced = coordinates.start, coordinates.traced
    (value, gradient), direction = coordinates.gradient(point), complex_noise(point.shape, seed)
    assert value == pytest.approx(traced(point))
    assert value == pytest.approx(problem.smoothed(design, 20.0))
    assert np.vdot(gradient, direction).real == pytest.approx(difference(traced, point, direction), 1e-4, 1e-7)
    assert gradient == pytest.approx(grad(traced)(point).conj(), abs=1e-9)


def test_the_gradient_holds_with_compressed_channels():
    problem = small_problem(256, 128)
    coordinates = Coordinates(problem.smoothed_near(random_design(problem), 500.0), ())
    direction = complex_noise(coordinates.start.shape, 1)
    slope = np.vdot(coordinates.gradient(coordinates.start)[1], direction).real
    assert slope == pytest.approx(difference(coordinates.traced, coordinates.start, direction), rel=1e-4)


@given(seeds, st.floats(0.1, 1e6))
def test_the_soft_minimum_stays_within_its_gap(seed, mu):
    problem = random_problem(seed)
    design, scene = random_design(problem, seed), problem.scene
    gap = problem.comm.weight * np.log(len(scene.users) * problem.layout(design).errors.count)
    gap += problem.sensing.weight * np.log(len(scene.targets) * problem.gim.patterns)
    assert -1e-12 <= problem.evaluate(design).objective - problem.smoothed(design, mu) <= gap / mu + 1e-12


def responses(problem, seed):
    design = random_design(problem, seed)
    return problem.responses(design)


@given(seeds)
def test_the_quadratic_transform_is_exact_at_its_anchor_and_below_elsewhere(seed):
    problem = random_problem(seed)
    anchor, other = responses(problem, 0), responses(problem, 1)
    transform = QuadraticTransform(anchor)
    for side in range(2):
        assert transform.profiles(anchor)[side] == pytest.approx(anchor.profiles[side])
        assert (transform.profiles(other)[side] <= other.profiles[side] * (1 + 1e-9)).all()


@given(seeds)
def test_the_quadratic_transforms_gradients_match_finite_differences(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    transform, at = QuadraticTransform(responses(problem, 0)), responses(problem, 1)
    slopes = Profiles(*(rng.random(profile.shape) for profile in at.profiles))

    def value(sent, heard):
        profiles = transform.profiles(Sinr(sent, heard, at.places, problem.noise_variance))
        return sum(np.vdot(*pair) for pair in zip(profiles, slopes, strict=True))

    for gradient, point, function in (
        (transform.sent_gradient(at, slopes), at.sent, lambda sent: value(sent, at.heard)),
        (transform.heard_gradient(at, slopes), at.heard, lambda heard: value(at.sent, heard)),
    ):
        direction = complex_noise(point.shape, seed)
        assert np.vdot(gradient, direction).real == pytest.approx(difference(function, point, direction), 1e-5, 1e-7)


def test_the_two_loop_recursion_equals_the_textbook_bfgs_update():
    rng = np.random.default_rng(0)
    hessian, curvature, steps = np.diag(rng.uniform(1, 9, 7)), Curvature(7), rng.standard_normal((4, 7))
    last = hessian @ steps[-1]
    inverse = np.eye(7) * (steps[-1] @ last) / (last @ last)
    for step in steps:
        change = hessian @ step
        curvature.redirect(1.0, direction := step.copy(), np.arange(7.0) - change, np.arange(7.0))
        left = np.eye(7) - np.outer(step, change) / (step @ change)
        inverse = left @ inverse @ left.T + np.outer(step, step) / (step @ change)
    assert -direction == pytest.approx(inverse @ np.arange(7.0))
