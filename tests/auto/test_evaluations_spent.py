"""Where the evaluations go: the run returns when it has the answer, and looks further when it is in doubt."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import gamma

import mutandis as mt
from support import Recorded, rosenbrock, shifted_sphere, sphere


def printed(values):
    return np.array([float(f"{value:.5e}") for value in np.ravel(values)]).reshape(np.shape(values))


def noise(seed, size):
    return np.random.default_rng(seed).standard_normal(size)


def test_a_small_fit_returns_with_its_errors_after_about_thirty_evaluations(seed):
    t = np.linspace(0, 5, 40)
    y = 2.5 * np.exp(-1.3 * t) + 0.02 * noise(seed, 40)
    fit = mt.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 1], seed=seed)
    assert fit.converged and fit.nfev <= 30 and np.isfinite(fit.stderr).all()


def test_a_fit_of_a_printed_model_returns_soon_too(seed):
    t = np.linspace(0, 5, 40)
    y = 2.5 * np.exp(-1.3 * t) + 0.5 + 0.03 * noise(seed, 40)
    fit = mt.least_squares(lambda p: printed(p[0] * np.exp(-p[1] * t) + p[2]) - y, [1, 1, 1], seed=seed)
    exact = least_squares(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y, [1, 1, 1])
    assert fit.converged and fit.nfev <= 150 and fit.fun == pytest.approx(2 * exact.cost, rel=1e-4)


@pytest.mark.parametrize(("n", "most"), [(5, 68), (20, 130)])
def test_a_round_bowl_is_checked_cheaply(n, most, seed):
    result = mt.minimize(shifted_sphere, np.zeros(n), seed=seed)
    assert result.converged and result.fun < 1e-18 and result.nfev <= most


def test_three_exponentials_without_noise_end(seed):
    t = np.linspace(0, 1.15, 24)

    def model(p):
        return np.exp(-np.outer(t, p[1::2])) @ p[::2]

    y = model(np.array([0.1, 1, 0.9, 3, 1.6, 5]))
    fit = mt.least_squares(lambda p: model(p) - y, [0.5, 0.7, 3.6, 4.2, 4, 6.3], seed=seed)
    assert fit.converged and fit.fun < 1e-20 and fit.nfev < 1500


@pytest.mark.parametrize("as_a_fit", [True, False])
def test_a_rate_that_has_run_out_onto_a_flat_is_no_answer(as_a_fit, seed):
    t = np.linspace(0, 30, 40)
    y = 200 * (1 - np.exp(-0.2 * t)) + 3 * noise(seed, 40)

    def residuals(p):
        with np.errstate(all="ignore"):
            return p[0] * (1 - np.exp(-p[1] * t)) - y

    def misfit(p):
        with np.errstate(all="ignore"):
            return sphere(residuals(p))

    result = mt.least_squares(residuals, [1, 1], seed=seed) if as_a_fit else mt.minimize(misfit, [1, 1], seed=seed)
    assert result.converged and result.x == pytest.approx(least_squares(residuals, [200, 0.2]).x, rel=1e-5)


def test_a_valley_across_orders_of_magnitude(seed):
    v = np.linspace(0.3, 0.7, 20)

    def misfit(p):
        with np.errstate(all="ignore"):
            return sphere(p[0] * np.exp(v / p[1]) / (2e-12 * np.exp(v / 0.034)) - 1)

    assert mt.minimize(misfit, [1e-9, 0.026], budget=900, target=1e-10, seed=seed).success


@pytest.mark.parametrize("factor", [1e150, 1e200, 1e300])
def test_huge_values_are_minimised_like_any(factor, seed):
    result = mt.minimize(lambda x: factor * rosenbrock(x), np.zeros(2), seed=seed)
    assert result.converged and result.nfev < 300 and result.x == pytest.approx([1, 1])


def test_a_plateau_is_left_to_a_population_at_once(seed):
    f = Recorded(lambda x: -max(abs(x.sum()) - 2, 0) / (1 + sphere(x) / 100))
    assert mt.minimize(f, np.zeros(16), budget=60, seed=seed).fun < 0
    assert np.count_nonzero(f.points[5]) == 16


def test_a_poor_first_minimum_is_left_for_a_better_one(seed):
    def f(x):
        return min(1 + sphere(x - 5) / 10, 3 * sphere(x - [1, 8, 2]) / 10)

    assert mt.minimize(f, None, bounds=[(0, 10)] * 3, budget=200, target=1e-8, seed=seed).success


def test_constraints_that_are_products_of_powers_are_met_within_a_small_budget(seed):
    def design(x):
        return x[0] * x[1] + 1e3 * x[2] * x[3], [1e-3 / (x[0] * x[2]) - 1, 1e-2 / (x[1] ** 2 * x[3]) - 1]

    result = mt.minimize(design, None, bounds=[(1e-3, 5)] * 4, budget=80, seed=seed)
    assert result.feasible and result.fun < 0.2


def test_a_constraint_that_is_zero_inside_is_followed_exactly(seed):
    result = mt.minimize(lambda x: (x @ x, [max(0, 1 - x[0])]), None, bounds=[(-5, 5)] * 2, budget=100, seed=seed)
    assert result.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("start", [[1.0, 0.0], [0.0, 0.0]])
def test_a_line_through_unix_times_in_single_precision(start, seed):
    t = np.arange(20.0)
    y = 3 + 0.5 * t + np.cos(t**2)
    result = mt.minimize(lambda p: np.float32(sphere(p[0] + p[1] * (1.7e9 + t) - y)), start, seed=seed)
    assert result.fun < 1.001 * sphere(np.polyval(np.polyfit(t, y, 1), t) - y)


def test_a_kink_in_a_corner_of_the_constraints_is_no_minimum(seed):
    def f(x):
        return max(1 - 2 * x[0] + x[1], 1 + x[0] - 3 * x[1], x.sum() - 5)

    assert mt.minimize(f, [0, 0], constraints=lambda x: -x, target=0.9, seed=seed).success


def test_a_steep_edge_does_not_hide_a_kink_in_a_corner(seed):
    def f(x):
        return 3 * abs(x[0] - x[1]) - x[0] - x[1] + 100 * x[2]

    assert mt.minimize(f, [0, 0, 0], bounds=(-1, 1), constraints=lambda x: -x, target=-0.1, seed=seed).success


def test_printed_likelihoods_return_soon_after_their_minimum_is_found(seed):
    costs = []
    for data in np.random.default_rng(seed).gamma(3, 2, (8, 200)):

        def cost(p, data=data):
            return -gamma.logpdf(data, p[0], scale=p[1]).sum()

        shape, _, scale = gamma.fit(data, floc=0)
        result = mt.minimize(lambda p: float(printed(cost(p))), [1, 1], seed=seed)
        assert result.converged and cost(result.x) == pytest.approx(cost([shape, scale]), rel=1e-4)
        costs.append(result.nfev)
    assert np.mean(costs) <= 40


def test_a_rate_whose_start_lies_on_the_flat_is_found(seed):
    t = np.linspace(80, 800, 14)

    def residuals(p):
        with np.errstate(all="ignore"):
            return p[0] * (1 - np.exp(-p[1] * t)) - 240 * (1 - np.exp(-5e-4 * t))

    assert mt.least_squares(residuals, [1, 1], seed=seed).x == pytest.approx([240, 5e-4], rel=1e-4)
