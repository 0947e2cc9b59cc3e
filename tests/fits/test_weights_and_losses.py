"""`sigma`, `loss`, `nan_policy` and complex residuals mean what they do in SciPy."""

import pickle

import numpy as np
import pytest
from scipy.optimize import curve_fit

import mutandis as mt
from support import Recorded

T = np.linspace(0, 5, 40)
ERRORS = 0.02 + 0.02 * T
COVARIANCE = np.outer(ERRORS, ERRORS) * 0.7 ** np.abs(np.subtract.outer(T, T) / T[1])


def decay(t, a, k):
    return a * np.exp(-k * t)


@pytest.fixture
def data(seed):
    return decay(T, 3, 0.7) + ERRORS * np.random.default_rng(seed).standard_normal(len(T))


def misfit(data):
    return lambda p: decay(T, *p) - data


def assert_agrees(fit, x, covariance):
    assert fit.converged
    assert fit.x == pytest.approx(x, rel=1e-4)
    assert fit.covariance == pytest.approx(covariance, rel=5e-3)
    assert fit.stderr == pytest.approx(np.sqrt(np.diag(fit.covariance)))


def fourth_root(z):
    return np.array([4 * ((1 + z) ** 0.25 - 1), (1 + z) ** -0.75, -0.75 * (1 + z) ** -1.75])


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [0.1, ERRORS, COVARIANCE], ids=["number", "vector", "matrix"])
def test_sigma_weights_the_data(sigma, absolute, data, seed):
    fit = mt.least_squares(misfit(data), [1, 1], sigma=sigma, absolute_sigma=absolute, seed=seed)
    matrix = sigma if np.ndim(sigma) == 2 else np.diag(np.square(sigma) * np.ones(len(T)))
    assert_agrees(fit, *curve_fit(decay, T, data, sigma=matrix, absolute_sigma=absolute))
    assert np.array_equal(fit.residuals, misfit(data)(fit.x))
    assert fit.fun == pytest.approx(fit.residuals @ np.linalg.solve(matrix, fit.residuals))


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", fourth_root])
def test_a_robust_loss_discounts_outliers(loss, data, seed):
    data[[3, 17, 30]] += [2, -3, 4]
    options = {"sigma": ERRORS, "loss": loss, "f_scale": 1.5}
    fit = mt.least_squares(misfit(data), [2.8, 0.8], seed=seed, history=True, **options)
    assert_agrees(fit, *curve_fit(decay, T, data, [3, 0.7], method="trf", ftol=1e-13, **options))
    assert fit.x == pytest.approx([3, 0.7], rel=0.05)
    assert fit.history["fun"].min() == fit.fun


def test_the_strategy_sees_residuals_whose_sum_of_squares_is_the_value(data):
    seen = []

    class Watching(mt.Strategy):
        def mutate(self, traits):
            return self.mean + self.sigma * self.rng.standard_normal((len(traits), self.n))

        def update(self, generation):
            pass

        def receive(self, told):
            seen.extend(zip(told.values, told.outputs, strict=True))
            return super().receive(told)

    data[5] = np.nan
    options = {"sigma": COVARIANCE, "loss": "cauchy", "nan_policy": "omit"}
    mt.least_squares(lambda p: misfit(data)(p) * (1 + 2j), [1, 1], strategy=Watching, budget=15, **options)
    assert {outputs.shape for _, outputs in seen} == {(2 * 39,)}
    assert [np.square(outputs).sum() for _, outputs in seen] == pytest.approx([value for value, _ in seen])


@pytest.mark.parametrize("sigma", [np.full((2, 2), 2.0), [[2.0], [2.0]], [2.0] * 4, 4 * np.eye(4)])
def test_sigma_may_have_the_shape_of_the_residuals(sigma):
    opt = mt.create("auto", [0.0], residuals=True, sigma=sigma)
    opt.tell([0.0], [[2, 4], [6, 8]])
    assert opt.result.fun == 30


@pytest.mark.parametrize("sigma", [None, ERRORS, COVARIANCE], ids=["none", "vector", "matrix"])
def test_gaps_are_left_out_with_their_errors(sigma, data, seed):
    data[[0, 7]] = np.nan
    kept = ~np.isnan(data)
    fit = mt.least_squares(misfit(data), [1, 1], sigma=sigma, nan_policy="omit", seed=seed)
    rest = None if sigma is None else sigma[np.ix_(*[kept] * sigma.ndim)]
    assert_agrees(fit, *curve_fit(decay, T[kept], data[kept], sigma=rest))
    assert np.array_equal(np.isnan(fit.residuals), ~kept)


def test_a_datum_without_an_error_is_a_gap():
    opt = mt.create("auto", [0.0], residuals=True, sigma=[1, np.nan, 2], nan_policy="omit")
    opt.tell([[0.0], [1.0]], [[3, 9, 8], [1, 9, 4]])
    assert opt.result.fun == 5


def test_a_model_cannot_drop_data_by_giving_nan():
    opt = mt.create("auto", [0.0], residuals=True, nan_policy="omit")
    opt.tell([[0.0], [1.0]], [[1, np.nan, 5], [1, np.nan, np.nan]])
    assert (opt.result.fun, opt.result.failures) == (26, 1)
    with pytest.raises(ValueError, match=r"residual 1 is NaN in the first evaluation.*start where"):
        opt.tell([2.0], [1, 1, 1])


def test_a_nan_in_the_data_is_named_early(data, seed, caplog):
    data[7] = np.nan
    fit = mt.least_squares(misfit(data), [1, 1], budget=1000, seed=seed)
    assert (fit.success, list(fit.reasons)) == (False, ["failed"])
    assert fit.nfev <= 40
    for text in (fit.message, caplog.text, mt.least_squares(misfit(data), [1, 1], budget=3).message):
        assert "residual 7 is NaN" in text
        assert 'nan_policy="omit"' in text


def test_a_start_at_which_the_model_gives_some_nans_is_left_behind(seed):
    fit = mt.least_squares(lambda p: [p[0] - 2 if p[0] > 0 else np.nan, p[1]], [-0.1, 1], budget=300, seed=seed)
    assert fit.x == pytest.approx([2, 0], abs=1e-4)


def test_both_parts_of_complex_residuals_count(seed):
    rng = np.random.default_rng(seed)

    def impedance(t, r, tau):
        return r / (1 + 1j * t * tau)

    def stacked(values):
        return np.concatenate([values.real, values.imag])

    data = impedance(T, 3, 0.7) + ERRORS * (rng.standard_normal(40) + 1j * rng.standard_normal(40))
    fit = mt.least_squares(lambda p: impedance(T, *p) - data, [1, 1], sigma=ERRORS, seed=seed)
    assert_agrees(fit, *curve_fit(lambda *a: stacked(impedance(*a)), T, stacked(data), [1, 1], np.tile(ERRORS, 2)))
    assert np.array_equal(fit.residuals, impedance(T, *fit.x) - data)


def test_real_residuals_may_not_turn_complex():
    opt = mt.create("auto", [0.0], residuals=True)
    opt.tell([[0.0], [1.0]], [[3, 4], [1 + 0j, 2]])
    with pytest.raises(TypeError, match="earlier ones were real"):
        opt.tell([2.0], [1j, 0])
    assert (opt.nfev, opt.result.fun) == (2, 5)


@pytest.mark.parametrize(
    ("options", "message", "calls"),
    [
        ({"sigma": [1, 0, 1]}, r"positive and finite, but sigma\[1\] is 0", 0),
        ({"sigma": -1}, "positive and finite", 0),
        ({"sigma": [1, np.nan, 1]}, "nan_policy", 0),
        ({"sigma": "large"}, "sigma must be a number", 0),
        ({"sigma": [[1, -2, 0], [-2, 1, 0], [0, 0, 1]]}, "positive definite", 0),
        ({"sigma": [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]}, "not symmetric", 0),
        ({"sigma": [np.nan] * 3, "nan_policy": "omit"}, "no data are left", 0),
        ({"loss": "hubert"}, "did you mean 'huber'", 0),
        ({"f_scale": 0}, "f_scale must be", 0),
        ({"absolute_sigma": "yes"}, "True or False", 0),
        ({"nan_policy": "propagate"}, "valid: omit, raise", 0),
        ({"sigma": np.ones((3, 3))}, "positive definite", 1),  # it might have been the errors of a 3 by 3 image
        ({"sigma": [1, 1]}, r"shape \(2,\), but there are 3 residuals", 1),
        ({"loss": np.sqrt}, "three rows", 1),
        ({"args": [1, np.nan, 1], "nan_policy": "raise"}, "residual 1 is NaN", 1),
        ({"args": [np.nan] * 3, "nan_policy": "omit"}, "no data are left", 1),
    ],
)
def test_bad_input_is_refused_as_early_as_it_can_be_known(options, message, calls):
    data, f = np.array(options.get("args", [1, 2, 3])), Recorded(lambda p: p - data)
    with pytest.raises(ValueError, match=message):
        mt.least_squares(f, [0.0], **{name: value for name, value in options.items() if name != "args"})
    assert len(f.calls) == calls


def test_only_a_fit_takes_sigma():
    with pytest.raises(TypeError, match="did you mean 'sigma0'"):
        mt.minimize(lambda x: x @ x, [1, 1], sigma=0.5)


def test_a_checkpoint_keeps_the_options_and_refuses_others(data, path, seed):
    data[5] = np.nan
    options = {"sigma": COVARIANCE, "loss": "huber", "nan_policy": "omit", "budget": 80, "seed": seed}

    def rotated(p):
        return misfit(data)(p) * (0.6 + 0.8j)

    mt.least_squares(rotated, [1, 1], checkpoint=path, callback=lambda result: result.nfev > 8, **options)
    with pytest.raises(ValueError, match="sigma is"):
        mt.least_squares(rotated, [1, 1], checkpoint=path, **options | {"sigma": ERRORS})
    resumed = mt.least_squares(rotated, [1, 1], checkpoint=path, **options)
    whole = mt.least_squares(rotated, [1, 1], **options)
    assert np.isfinite(whole.covariance).all()
    for fit in (resumed, mt.load(path).result, pickle.loads(pickle.dumps(resumed))):
        np.testing.assert_equal((fit.x, fit.residuals, fit.covariance), (whole.x, whole.residuals, whole.covariance))
        assert fit.summary() == whole.summary()
