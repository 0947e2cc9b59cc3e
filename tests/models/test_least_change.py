"""The trust region's regression, and its subproblem."""

import numpy as np
import pytest

from mutandis.models.least_change import LeastChange
from mutandis.models.trust_step import Model, ball_step, constrained_ball_step


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def symmetric(rng, n):
    matrix = rng.standard_normal((n, n))
    return matrix + matrix.T


def changes(z, gradient, hessian):
    return (z @ gradient + (z @ hessian * z).sum(axis=1) / 2)[:, None]


def test_enough_points_give_a_quadratic_back(rng):
    gradient, hessian, z = rng.standard_normal(4), symmetric(rng, 4), 0.01 * rng.standard_normal((40, 4))
    gradients, hessians = LeastChange.over(z).fit(changes(z, gradient, hessian), np.zeros((1, 4, 4)))
    assert np.allclose(gradients[0], gradient, atol=1e-5) and np.allclose(hessians[0], hessian, atol=1e-3)


def test_a_hessian_that_fits_is_kept_though_the_points_are_few(rng):
    gradient, hessian, z = rng.standard_normal(6), symmetric(rng, 6), rng.standard_normal((9, 6))
    gradients, hessians = LeastChange.over(z).fit(changes(z, gradient, hessian), hessian[None])
    assert np.allclose(gradients[0], gradient) and np.allclose(hessians[0], hessian)


def test_the_least_certain_direction_is_the_one_without_points(rng):
    regression = LeastChange.over(rng.standard_normal((12, 3)) * [1, 0, 1])
    assert regression.certainties[0] < 1e-9 and abs(regression.axes[1, 0]) == pytest.approx(1)


@pytest.mark.parametrize("slope", [1.0, 0.0], ids=["sloping", "saddle"])
def test_no_point_of_the_ball_is_much_lower_than_the_step(slope, rng):
    gradient, hessian = slope * rng.standard_normal(3), symmetric(rng, 3) - 2 * np.eye(3)
    step = ball_step(gradient, *np.linalg.eigh(hessian), 2.0)
    others = rng.standard_normal((5000, 3))
    others *= 2 / np.linalg.norm(others, axis=1, keepdims=True)
    assert np.linalg.norm(step) <= 2 + 1e-12
    assert changes(step[None], gradient, hessian)[0, 0] <= 0.95 * min(changes(others, gradient, hessian).min(), 0)


def test_the_step_follows_a_curved_constraint_and_a_wall():
    # Minimise -z0 - z1 within the unit circle around (0, -0.5), where z0 ≤ 0.6.
    model = Model(np.array([0, -0.75]), np.array([[-1.0, -1], [0, 1]]), np.array([np.zeros((2, 2)), 2 * np.eye(2)]))
    step, multipliers = constrained_ball_step(model, np.array([[1.0, 0]]), np.array([-0.6]), 2.0, np.zeros(2))
    assert step == pytest.approx([0.6, 0.3], abs=0.01) and multipliers == pytest.approx([0.625, 0.25], abs=0.08)
