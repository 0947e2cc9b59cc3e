"""`mutandis_scipy.curve_fit` gives what SciPy's does, errors and warnings included."""

import inspect
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import mutandis as mt
from mutandis_scipy import curve_fit

T = np.linspace(0, 5, 20)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.cos(9 * T)
ERRORS = 0.05 + 0.01 * T


def decay(t, a, k):
    return a * np.exp(-k * t)


def test_the_arguments_are_scipys():
    ours, theirs = (inspect.signature(f).parameters for f in (curve_fit, optimize.curve_fit))
    assert [name for name in ours if name in theirs] == list(theirs)


@pytest.mark.parametrize(
    "options",
    [
        {"maxfev": 5000, "epsfcn": 1e-12},
        {"p0": [2, 2], "sigma": ERRORS, "absolute_sigma": True},
        {"sigma": np.diag(ERRORS**2) + 0.001},
        {"bounds": (0, [2.9, np.inf]), "x_scale": "jac", "max_nfev": 500},
        {"bounds": optimize.Bounds([0, 0], [9, 9]), "method": "dogbox", "loss": "soft_l1", "f_scale": 0.05},
    ],
    ids=lambda options: ",".join(options),
)
def test_a_script_gets_the_same_numbers(options):
    x, covariance, details, message, code = curve_fit(decay, list(T), list(Y), full_output=True, **options)
    expected = optimize.curve_fit(decay, T, Y, full_output=True, **options)
    assert x == pytest.approx(expected[0], rel=1e-4)
    assert covariance == pytest.approx(expected[1], rel=5e-3)
    assert details.keys() >= expected[2].keys()
    assert details["fvec"] == pytest.approx(expected[2]["fvec"], abs=1e-3)
    assert (message, code) == (details["result"].message, 1)


def test_minpacks_factor_gives_the_covariance_again():
    _, covariance, details, *_ = curve_fit(decay, T, Y, full_output=True)
    r = np.triu(details["fjac"].T[:2])
    assert np.linalg.inv(r.T @ r) * np.square(details["fvec"]).sum() / 18 == pytest.approx(covariance)


def test_gaps_in_either_array_are_omitted_and_the_run_is_always_the_same():
    t, y = np.where(T[2] == T, np.nan, T), np.where(T[5] == T, np.nan, Y)
    whole = (np.delete(array, [2, 5]) for array in (T, Y, ERRORS))
    np.testing.assert_equal(
        curve_fit(decay, t, y, sigma=ERRORS, nan_policy="omit"),
        curve_fit(decay, next(whole), next(whole), sigma=next(whole)),
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"ydata": Y * np.nan},
        {"xdata": [], "ydata": []},
        {"xdata": [1, 2], "ydata": [1, 2], "f": lambda t, a, b, c: t},
        {"f": lambda *anything: T},
        {"sigma": ERRORS[1:]},
        {"sigma": np.ones((20, 20))},
        {"bounds": (0, 9), "method": "lm"},
        {"bounds": (2, 1)},
        {"bounds": (2, 9), "p0": [1, 1]},
        {"method": "newton"},
        {"args": (1,)},
        {"colour": "red"},
        {"maxfev": 4},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_what_scipy_refuses_is_refused_by_the_same_error(changes):
    arguments = {"f": decay, "xdata": T, "ydata": Y} | changes
    with pytest.raises((ValueError, TypeError, RuntimeError)) as theirs:
        optimize.curve_fit(**arguments)
    with pytest.raises(ValueError if issubclass(theirs.type, ValueError) else theirs.type):
        curve_fit(**arguments)


def test_an_undetermined_parameter_gives_an_infinite_covariance_and_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="Covariance of the parameters could not be estimated"):
        _, covariance = curve_fit(lambda t, a, unused: a * t, T, Y)
    assert np.isposinf(covariance).all()


def test_a_budget_that_cuts_the_fit_short_warns_and_a_checkpoint_goes_on(path):
    with pytest.warns(optimize.OptimizeWarning) as caught:
        curve_fit(decay, T, Y, budget=4, checkpoint=path)
    assert "has not converged" in str(caught[0].message)
    assert mt.load(path).nfev == 4
    for other in [(T, 2 * Y), (2 * T, Y)]:
        with pytest.raises(ValueError, match="a fit of other data"):
            curve_fit(decay, *other, checkpoint=path)
    with ThreadPoolExecutor(2) as pool:
        x, _ = curve_fit(decay, T, Y, checkpoint=path, workers=pool.map)
    assert x == pytest.approx(optimize.curve_fit(decay, T, Y)[0], rel=1e-5)
