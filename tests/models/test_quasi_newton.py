"""The inverse Hessian of BFGS."""

import numpy as np
import pytest

from mutandis.models.quasi_newton import InverseHessian
from support import rotation

AXES = rotation(4)
CURVATURES = np.array([1e-2, 1, 1e2, 1e4])
HESSIAN = AXES * CURVATURES @ AXES.T


def matrix(metric):
    return metric.root @ metric.root.T


def test_each_update_meets_the_secant_equation(seed):
    metric = InverseHessian.guessed(np.eye(4))
    for s in np.random.default_rng(seed).standard_normal((6, 4)):
        assert metric.learn(s, HESSIAN @ s)
        assert matrix(metric) @ HESSIAN @ s == pytest.approx(s, abs=1e-6)


def test_conjugate_steps_give_the_inverse_hessian():
    metric = InverseHessian.guessed(np.eye(4))
    for s in AXES.T:
        metric.learn(s, HESSIAN @ s)
    assert matrix(metric) @ HESSIAN == pytest.approx(np.eye(4), abs=1e-7)


def test_negative_curvature_lengthens_the_step_and_keeps_the_matrix_positive():
    metric, s = InverseHessian.guessed(np.eye(2)), np.array([1.0, 0])
    assert metric.learn(s, -s)
    assert matrix(metric)[0, 0] > 1
    assert np.linalg.eigvalsh(matrix(metric)).min() > 0
