"""Standard errors at bounds, under equalities, and where a logarithm runs away."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import LinearConstraint, NonlinearConstraint

import mutandis as mt
from support import Recorded

T = np.linspace(0, 5, 40)


@pytest.fixture
def noise(seed):
    return np.random.default_rng(seed).standard_normal(len(T))


def errors(fit, *columns):
    """The standard errors that belong to a Jacobian with these columns."""
    jacobian = np.column_stack(np.broadcast_arrays(*columns))
    return np.linalg.norm(np.linalg.pinv(jacobian), axis=1) * np.sqrt(fit.fun / (len(jacobian) - len(columns)))


@pytest.mark.parametrize(("offset", "half"), [(2_459_000, 0.25), (1.7e9, 20)])
def test_narrow_bounds_around_a_large_offset(offset, half, noise, seed):
    u = np.linspace(-half, half, len(T))

    def peak(height, centre, width):
        return height * np.exp(-(((u + offset - centre) / width) ** 2))

    data = peak(3, offset + 0.1 * half, 0.3 * half) + 0.05 * noise
    bounds = [(0, 9), (offset - half, offset + half), (0.01 * half, half)]
    fit = mt.least_squares(lambda p: peak(*p) - data, [2, offset, 0.4 * half], bounds=bounds, seed=seed)
    z, values = (u + offset - fit.x[1]) / fit.x[2], peak(*fit.x)
    expected = errors(fit, values / fit.x[0], 2 * values * z / fit.x[2], 2 * values * z**2 / fit.x[2])
    assert fit.stderr == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": LinearConstraint([1, 0], 1, 1)},
        {"constraints": LinearConstraint([1, 0], 1, 1), "equality_tolerance": 1e-3},
        {"constraints": LinearConstraint([[1, 0], [2, 0]], [1, 2], [1, 2]), "handler": mt.Repair()},
        {"constraints": NonlinearConstraint(lambda p: p[0] ** 3, 1, 1)},
        {"constraints": lambda p: [p[0] - 1 - 1e-8, 1 - 1e-8 - p[0]]},
    ],
    ids=["linear", "loose", "twice and repaired", "curved", "two inequalities"],
)
def test_an_equality_that_fixes_a_parameter_leaves_it_no_error(options, noise, seed):
    fit = mt.least_squares(lambda p: p[0] + p[1] * T - (1 + 2 * T + 0.1 * noise), [0, 0], seed=seed, **options)
    assert fit.stderr == pytest.approx([0, *errors(fit, T)], rel=1e-3)
    assert "Warning" not in fit.summary()


def test_an_equality_can_determine_what_the_data_do_not(noise, seed):
    def mixture(p):
        return p[0] * (p[1] + p[2] * T) - (1 + 2 * T + 0.1 * noise)

    fit = mt.least_squares(mixture, [2, 0.5, 0.5], constraints=LinearConstraint([0, 1, 1], 1, 1), seed=seed)
    scale, share = errors(fit, fit.x[1] + fit.x[2] * T, fit.x[0] * (1 - T))
    assert fit.stderr == pytest.approx([scale, share, share], rel=1e-3)
    assert fit.covariance[1, 2] == pytest.approx(-(share**2), rel=1e-3)


@pytest.mark.parametrize("costly", [False, True])
def test_the_summary_warns_of_an_active_inequality(costly, noise, seed):
    def summary(limit):
        def residuals(p):
            misfit = p[0] + p[1] * T - (1 + 2 * T + 0.1 * noise)
            return mt.Evaluation(misfit, constraints=[p.sum() - limit] if costly else None)

        cheap = None if costly else lambda p: p.sum() - limit
        return mt.least_squares(residuals, [0, 0], constraints=cheap, seed=seed).summary()

    assert "inequality constraint is active" in summary(2.5)
    assert "Warning" not in summary(10)


def test_correlated_parameters_in_a_corner_are_measured_from_inside(seed):
    times, sigma = np.linspace(0, 100, 60), np.array([[0.001, 0.01, 0.1]])

    def goodwin(p, **tolerances):
        def change(y, _):
            return [1 / (1 + y[2] ** 10) - p[2] * y[0], p[0] * y[0] - p[3] * y[1], p[1] * y[1] - p[4] * y[2]]

        return odeint(change, [0.0054, 0.053, 1.93], times, **tolerances)

    def slope(step):
        return (goodwin(x + step, rtol=1e-11, atol=1e-12) - goodwin(x - step, rtol=1e-11, atol=1e-12)) / 2 / step.max()

    x = np.array([2, 4, 0.12, 0.08, 0.1])
    data = goodwin(x) + sigma * np.random.default_rng(seed).standard_normal((60, 3))
    f, upper = Recorded(lambda p: goodwin(p, rtol=1e-5) - data), np.array([2, 4, 1, 1, 1])
    fit = mt.least_squares(f, x, sigma=sigma, bounds=np.c_[0 * upper, upper], strategy="cma", target=1e300)
    assert fit.stderr == pytest.approx(errors(fit, *[(slope(h) / sigma).ravel() for h in np.diag(1e-5 * x)]), rel=0.03)
    assert (f.points <= upper).all()


def test_the_summary_names_the_active_bounds(noise, seed):
    space = {"low": mt.Real(1.5, 9), "high": mt.Real(0, 1.5), "free": mt.Real(-9, 9)}
    fit = mt.least_squares(lambda p: np.r_[p["low"], p["high"] - 2, p["free"] - noise], space, seed=seed)
    lines = {line.split()[0]: line for line in fit.summary().splitlines() if line}
    assert lines["low"].endswith("at its lower bound")
    assert lines["high"].endswith("at its upper bound")
    assert "bound is active for low, high;" in lines["Warning:"]


@pytest.mark.parametrize("offset", [mt.Real(log=True), mt.Real(1e-12, 10, log=True)], ids=["open", "bounded"])
def test_a_logarithm_that_runs_to_zero_still_widens_the_other_errors(offset, noise, seed):
    data = 3 * np.exp(-0.7 * T) - 0.1 + 0.02 * noise
    space = {"a": 1.0, "k": mt.Real(log=True), "c": offset}
    fit = mt.least_squares(lambda p: p["a"] * np.exp(-p["k"] * T) + p["c"] - data, space, seed=seed)
    decay = np.exp(-fit.x["k"] * T)
    assert fit.x["c"] < 1e-5
    assert list(fit.stderr.values()) == pytest.approx(errors(fit, decay, fit.x["a"] * T * decay, 1), rel=0.01)
