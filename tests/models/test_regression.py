"""Weighted least squares, and the quadratic on top of it."""

import numpy as np
import pytest

from mutandis.models.quadratic import fit_quadratic
from mutandis.models.regression import by_normal_equations, by_svd, regress


@pytest.mark.parametrize("solve", [by_svd, by_normal_equations])
def test_a_constant_is_fitted_by_the_mean_under_the_squared_weights(solve):
    fit = regress(np.ones((2, 1)), np.array([[0.0], [10.0]]), np.array([1.0, 2.0]), solve)
    assert fit.coefficients.item() == pytest.approx(8)
    assert fit.residuals[:, 0] == pytest.approx([-8, 4])


@pytest.mark.parametrize("scale", [1e-140, 1, 1e140])
def test_a_quadratic_is_recovered_whatever_the_weights(scale, seed):
    rng, hessian, gradient = np.random.default_rng(seed), np.array([[2.0, -1], [-1, 4]]), np.array([1.0, -2])
    z = rng.standard_normal((12, 2))
    values = 3 + z @ gradient + np.sum(z @ hessian * z, axis=1) / 2
    model = fit_quadratic(z, scale * values[:, None], 0.1 + rng.random(12))
    assert [model.constant[0], *model.gradient[0]] == pytest.approx(scale * np.array([3, 1, -2]), abs=0, rel=1e-8)
    assert model.hessian[0] / scale == pytest.approx(hessian)
    assert model.residual[0] < 1e-9
