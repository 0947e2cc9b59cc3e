"""Constraints that are very large or small, have few digits, or act on variables of odd sizes."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import mutandis as mt
from mutandis.constraints.forms import Constraints
from mutandis.constraints.projection import project
from mutandis.space.variables import Variables

DIGITS = {"exact": float, "float32": lambda value: float(np.float32(value)), "printed": lambda v: float(f"{v:.6g}")}
# The size of the variables, and what the user says about it.
SCALES = {
    "plain": (1, [0, 0, 0], None),
    "token bounds": (1, [0, 0, 0], (-1e15, 1e15)),
    "a start near 0": (1, [1e-17, 1e-17, 1e-17], None),
    "tiny": (1e-12, [1e-12, 1e-12, 1e-12], None),
    "tiny in token bounds": (1e-12, [1e-12, 1e-12, 1e-12], (-1e3, 1e3)),
    "huge": (1e12, [0, 0, 0], None),
}


def constraints(given, x0, bounds=None, tolerance=None):
    return Constraints(given, Variables(x0, None, bounds, None), tolerance)


@pytest.mark.parametrize("digits", DIGITS)
@pytest.mark.parametrize("scale", SCALES)
def test_slopes_and_projection(digits, scale, seed):
    size, x0, bounds = SCALES[scale]
    ball = constraints(lambda x: DIGITS[digits](x @ x / size**2) - 1, x0, bounds)
    for z in 1 + np.random.default_rng(seed).random((10, 3)):
        slopes = ball.jacobian(size * z, ball(size * z[None])[0])[0]
        assert slopes * size == pytest.approx(2 * z, rel=0.05)
        x, feasible = project(size * z, np.eye(3), ball)
        assert feasible
        assert x / size == pytest.approx(z / np.linalg.norm(z), abs=0.02)


def test_each_constraint_gets_a_step_of_its_own():
    both = constraints(lambda x: [np.sin(1e3 * x[0]), np.float32(x[0] - x[1] + 1), -1.0], [1, 1])
    x = np.ones(2)
    expected = [[1e3 * np.cos(1e3), 0], [1, -1], [0, 0]]
    assert both.jacobian(x, both(x[None])[0]) == pytest.approx(np.array(expected), rel=2e-3)


def test_an_equality_with_few_digits_is_reached(seed):
    sphere = constraints(NonlinearConstraint(lambda x: np.float32(x @ x), 1, 1), [0, 0], tolerance=1e-5)
    assert all(project(x, np.eye(2), sphere)[1] for x in np.random.default_rng(seed).standard_normal((50, 2)))


@pytest.mark.parametrize("equality", [False, True])
def test_a_float32_circle(equality, seed):
    circle = NonlinearConstraint(lambda x: np.float32(x @ x) - 1, 0 if equality else -np.inf, 0)
    options = {"constraints": circle, "equality_tolerance": 1e-5, "handler": mt.Repair(), "budget": 300, "seed": seed}
    result = mt.minimize(np.sum, [0, 0], strategy="cma", **options)
    assert result.feasible
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
@pytest.mark.parametrize("x0", [[0, 0], [1, 0], [3, -1], [1e4, 2e4]], ids=str)
@pytest.mark.parametrize("offset", [0, 1])
def test_the_default_tolerance_follows_the_scale_of_an_equality(factor, x0, offset):
    level = factor * (1 - offset)
    circle = constraints(NonlinearConstraint(lambda x: factor * (x @ x - offset), level, level), x0)
    near, off = circle(np.array([[1 + 1e-11, 0], [1 + 1e-6, 0]])).max(axis=1)
    assert near <= 0 < off


def test_a_given_tolerance_is_absolute():
    circle = constraints(NonlinearConstraint(lambda x: 1e-9 * (x @ x), 1e-9, 1e-9), [0, 0], tolerance=1e-8)
    assert circle(np.array([[3.0, 0]])).max() <= 0 < circle(np.array([[4.0, 0]])).max()


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_scaled_equality_gives_the_same_answer(factor, seed):
    circle = NonlinearConstraint(lambda x: factor * (x @ x), factor, factor)
    result = mt.minimize(np.sum, [0, 0], constraints=circle, budget=1000, seed=seed)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-6)
