"""The covariance and the summary of a fit."""

import numpy as np
import pytest
from scipy.stats import norm

import mutandis as mt

T = np.linspace(0, 5, 20)
DATA = 1 + 2 * T + 0.1 * np.cos(9 * T)


def line(p):
    return p["intercept"] + p["slope"] * T - DATA


def words(fit):
    return " ".join(fit.summary().split())


def test_a_sound_fit_reads_as_a_table_without_warnings(seed):
    fit = mt.least_squares(line, {"intercept": 0.0, "slope": 1.0}, seed=seed)
    (slope, intercept), covariance = np.polyfit(T, DATA, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    text = words(fit)
    assert f"intercept {intercept:.4f} {errors[1]:#.3g} slope {slope:.4f} {errors[0]:#.3g}" in text
    assert f"degrees of freedom: 18 reduced chi-square: {fit.fun / 18:.4g}" in text
    assert text.endswith(f"strong correlations: intercept, slope {covariance[0, 1] / errors.prod():+.3f}")
    assert text.isascii()


def test_every_kind_of_parameter_has_its_row_and_column(seed):
    space = {
        "intercept": 0.0,
        "fixed": mt.Real(2, 2),
        "slope": mt.Real(log=True),
        "unused": 1.0,
        "whole": mt.Integer(0, 1, start=0),
        "absent": mt.Real(0, 1, when={"whole": 1}),
    }
    fit = mt.least_squares(lambda p: np.r_[line(p), 9 * p["whole"]], space, budget=200, seed=seed)
    expected = np.polyfit(T, DATA, 1, cov=True)[1][::-1, ::-1] * 18 / 19
    assert fit.covariance[np.ix_([0, 2], [0, 2])] == pytest.approx(expected, rel=1e-3)
    np.testing.assert_equal(fit.covariance.diagonal()[[1, 3, 4, 5]], [0, np.inf, np.nan, np.nan])
    np.testing.assert_equal(fit.covariance[0, [1, 3, 4]], [0, np.nan, np.nan])
    assert "undetermined whole 0 held residuals" in words(fit)
    assert "do not determine unused;" in words(fit)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"budget": 3}, "has not converged"),
        ({"budget": 3}, "have not been measured"),
        ({"sigma": 0.01, "absolute_sigma": True}, "does not fit the data within sigma"),
        ({"sigma": 1.0, "absolute_sigma": True}, "too small for sigma"),
        ({"sigma": [1] * 4 + [np.nan] * 16, "nan_policy": "omit"}, "few degrees of freedom"),
        ({"sigma": [1] * 2 + [np.nan] * 18, "nan_policy": "omit"}, "no degrees of freedom"),
    ],
)
def test_the_summary_says_when_the_errors_cannot_be_trusted(options, warning, seed):
    assert warning in words(mt.least_squares(line, {"intercept": 0.0, "slope": 1.0}, seed=seed, **options))


def test_absolute_errors_need_no_spare_data(seed):
    fit = mt.least_squares(lambda p: p - [1, 2], [0, 0], sigma=[0.1, 0.3], absolute_sigma=True, seed=seed)
    assert fit.stderr == pytest.approx([0.1, 0.3])


def test_a_fit_that_has_no_value_yet_has_a_summary():
    assert "nothing has been evaluated" in words(mt.create("auto", [1, 2], residuals=True).result)


def test_only_a_fit_has_them():
    result = mt.minimize(lambda x: x @ x, [1, 2], budget=5)
    assert result.covariance is None
    with pytest.raises(ValueError, match="not that of a fit"):
        result.summary()


@pytest.mark.parametrize(
    ("loss", "f_scale", "outlier", "verdict"),
    [("cauchy", 0.02, 0, "too small"), ("huber", 2, 100, "too large"), ("cauchy", 2, 5, ""), ("huber", 0.5, 0, "")],
)
def test_the_summary_says_when_a_robust_loss_misstates_the_errors(loss, f_scale, outlier, verdict, seed):
    data = norm.ppf(np.linspace(0.01, 0.99, 60))
    data[[0, -1]] += [-outlier, outlier]
    fit = mt.least_squares(lambda p: p - data, [0.01], loss=loss, f_scale=f_scale, seed=seed)
    ratio = fit.stderr[0] * len(data) ** 0.5  # to the error of the mean of sound data
    assert ("too small" if ratio < 0.6 else "too large" if ratio > 1.6 else "") == verdict
    assert verdict in words(fit) if verdict else "Warning" not in words(fit)
