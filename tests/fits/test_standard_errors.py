"""Standard errors agree with `curve_fit`'s, and cost little."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import mutandis as mt
from support import Recorded

T = np.linspace(0, 5, 30)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def two_decays(t, a, k, b, m):
    return a * np.exp(-k * t) + b * np.exp(-m * t)


def peak(t, height, place, width):
    return height * np.exp(-(((t - place) / width) ** 2))


def printed(values):
    return np.array([float(f"{value:.5e}") for value in values])


def reference(model, truth, seed, noise=0.01, **options):
    """Noisy data, and what `curve_fit` makes of them."""
    data = model(T, *truth) + noise * np.random.default_rng(seed).standard_normal(len(T))
    x, covariance = curve_fit(model, T, data, truth, **options)
    return data, x, np.sqrt(np.diag(covariance))


def measured_at(x, residuals, **options):
    """The result of a fit that has met its target at once, so that all further evaluations are probes."""
    return mt.least_squares(residuals, x, strategy="cma", target=1e300, **options)


@pytest.mark.parametrize("ending", [{}, {"budget": 400}, {"target": 1.00001}], ids=["converged", "budget", "target"])
@pytest.mark.parametrize("name", ["auto", "cma"])
def test_however_a_fit_ends_it_has_its_standard_errors(name, ending, seed):
    data, x, expected = reference(decay, [3, 0.7, 1], seed)
    if "target" in ending:
        ending = {"target": ending["target"] * np.square(decay(T, *x) - data).sum()}
    if name == "cma" and "budget" in ending:
        ending = {"budget": 1000}
    fit = mt.least_squares(lambda p: decay(T, *p) - data, [2, 1, 0.5], strategy=name, seed=seed, **ending)
    assert fit.stderr == pytest.approx(expected, rel=0.02)
    assert fit.nfev == ending.get("budget", fit.nfev)


@pytest.mark.parametrize("view", [np.asarray, printed, np.float32])
@pytest.mark.parametrize(
    ("model", "truth", "units", "offsets"),
    [
        (decay, [3, 0.7, 0], [1e-9, 1e6, 1], 0),
        (two_decays, [3, 2, 1, 0.5], 1, 0),
        (peak, [3, 2, 0.8], 1, [0, 1.7e9, 0]),
    ],
    ids=["odd units", "correlated", "large offset"],
)
def test_the_steps_suit_the_function(model, truth, units, offsets, view, seed):
    data, x, expected = reference(model, truth, seed)
    fit = measured_at(x * units + offsets, lambda p: view(model(T, *(p - offsets) / units)) - data)
    assert fit.stderr == pytest.approx(expected * units, rel=0.02)


def test_the_steps_suit_a_loosely_solved_equation(seed):
    def solved(t, start, rate, capacity):
        return solve_ivp(lambda _, y: rate * y * (1 - y / capacity), (0, 5), [start], t_eval=t, rtol=1e-4).y[0]

    def exact(t, start, rate, capacity):
        return capacity / (1 + (capacity / start - 1) * np.exp(-rate * t))

    data, x, expected = reference(exact, [0.5, 1.5, 8], seed, noise=0.2)
    assert measured_at(x, lambda p: solved(T, *p) - data).stderr == pytest.approx(expected, rel=0.02)


def test_an_easy_fit_needs_one_probe_for_each_variable_and_one_more(seed):
    data, x, _ = reference(decay, [3, 0.7, 1], seed)
    assert measured_at(x, lambda p: decay(T, *p) - data).nfev == 1 + 3 + 1


@pytest.mark.parametrize("view", [np.asarray, printed])
@pytest.mark.parametrize(
    ("reduced", "start", "undetermined"),
    [
        (lambda p: (p[0] * p[3], p[1], p[2]), lambda a, k, c: (a / 2, k, c, 2), [0, 3]),
        (lambda p: (p[0], p[1] + p[3], p[2]), lambda a, k, c: (a, k - 0.2, c, 0.2), [1, 3]),
        (lambda p: p[:3], lambda a, k, c: (a, k, c, 5), [3]),
    ],
    ids=["product", "sum", "unused"],
)
def test_what_the_data_do_not_determine_is_infinite_and_the_rest_is_not(reduced, start, undetermined, view, seed):
    data, x, expected = reference(decay, [3, 0.7, 1], seed)
    expected = np.append(expected, 0.0)
    expected[undetermined] = np.inf
    fit = measured_at(start(*x), lambda p: view(decay(T, *reduced(p))) - data)
    assert fit.stderr == pytest.approx(expected, rel=0.02)


def test_without_spare_residuals_nothing_is_known_of_the_errors():
    assert np.isposinf(measured_at([1, 2], lambda p: p - [1, 2]).stderr).all()


@pytest.mark.parametrize("wall", ["bounds", "constraint", "failure"])
def test_the_probes_keep_to_one_side_of_a_wall(wall, seed):
    data, x, expected = reference(decay, [3, 0.7, 1], seed)
    f = Recorded(lambda p: np.nan if p[1] > x[1] else decay(T, *p) - data)
    options = {
        "bounds": {"bounds": [(x[0], None), (0, x[1]), (None, None)]},
        "constraint": {"constraints": lambda p: p[1] - x[1], "handler": mt.Resample()},
        "failure": {},
    }
    assert measured_at(x, f, **options[wall]).stderr == pytest.approx(expected, rel=0.02)
    assert wall == "failure" or f.points[:, 1].max() <= x[1]


def test_fixed_and_integer_variables_are_held(seed):
    data, x, expected = reference(decay, [3, 0.7, 1], seed)
    options = {"bounds": [(None, None)] * 3 + [(2, 2), (0, 9)], "integrality": [False] * 4 + [True]}
    fit = measured_at([*x, 2, 4], lambda p: decay(T, *p[:3]) + p[3] + p[4] - 6 - data, **options)
    assert fit.stderr == pytest.approx([*expected, 0, np.nan], rel=0.02, nan_ok=True)


def test_probes_may_be_lost_rounded_and_told_in_any_order(seed):
    data, x, expected = reference(decay, [3, 0.7, 1], seed)
    rng = np.random.default_rng(seed)
    opt = mt.create("cma", x, residuals=True, target=1e300, seed=seed)
    opt.tell(x, decay(T, *x) - data)
    while not opt.stop():
        X = rng.permutation(opt.ask(5))[:3].astype(np.float32).astype(float)
        opt.tell(X, [decay(T, *p) - data for p in X])
        assert opt.nfev < 300
    assert opt.result.stderr == pytest.approx(expected, rel=0.02)


def test_free_workers_leave_room_for_the_probes(seed):
    data, _, expected = reference(decay, [3, 0.7, 1], seed)
    with ThreadPoolExecutor(4) as pool:
        fit = mt.least_squares(lambda p: decay(T, *p) - data, [2, 1, 0.5], budget=600, seed=seed, executor=pool)
    assert fit.stderr == pytest.approx(expected, rel=0.02)


def test_a_noisy_simulation_has_residuals_and_standard_errors(seed):
    data, _, expected = reference(decay, [3, 0.7, 1], seed, noise=0.05)
    rng = np.random.default_rng(seed + 1)
    fit = mt.least_squares(
        lambda p: decay(T, *p) - data + rng.normal(0, 1e-3, len(T)), [2, 1, 0.5], noisy=True, budget=1000, seed=seed
    )
    assert fit.stderr == pytest.approx(expected, rel=0.1)
    assert fit.residuals == pytest.approx(decay(T, *fit.x) - data, abs=2e-3)


@pytest.mark.parametrize("ending", [{"budget": 5}, {"callback": lambda result: result.nfev > 3}])
def test_what_has_not_been_measured_is_nan(ending, seed):
    assert np.isnan(mt.least_squares(lambda p: decay(T, *p), [2, 1, 0.5], seed=seed, **ending).stderr).all()


@pytest.mark.parametrize("penalty", [1e3, 1e10])
def test_a_penalty_beside_the_answer_is_avoided_as_a_failure_is(penalty, seed):
    data, x, errors = reference(decay, [2.5, 1.3, 0.5], seed)
    fit = measured_at(x, lambda p: decay(T, *p) - data if p[1] <= x[1] else np.full(len(T), penalty))
    assert fit.stderr == pytest.approx(errors, rel=0.02)
