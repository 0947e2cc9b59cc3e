"""A replacement for `scipy.optimize.curve_fit`."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

import mutandis as mt
from mutandis_scipy.data import read_data, read_start
from mutandis_scipy.iterations import Iterations
from mutandis_scipy.options import limit, limit_evaluations, under_a_map
from mutandis_scipy.region import Array

METHODS = ("lm", "trf", "dogbox")
# Keywords that tune SciPy's own solvers, and do not change the problem.
IGNORED = {
    *("gtol", "epsfcn", "factor", "diag", "col_deriv"),
    *("x_scale", "diff_step", "tr_solver", "tr_options", "jac_sparsity", "verbose"),
}
# The reasons to end that the caller has asked for by an option of ours. They give the best point, with a warning.
ASKED_FOR = {"budget", "max_time"}
# MINPACK's codes for a fit that has converged, and for one that has run out of evaluations.
CONVERGED, CUT_SHORT = 1, 5


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`, as `scipy.optimize.curve_fit` does, with `mt.least_squares`.

    Args:
        f: The model.
        xdata: Its first argument.
        ydata: The measured values, real or complex.
        p0: The start. By default it is 1 for each further argument of `f`, or a point within the bounds.
        sigma: The standard deviations of `ydata`, or its covariance matrix.
        absolute_sigma: Whether `sigma` has the true size of the errors. Otherwise only its ratios count.
        check_finite: Whether to refuse data that are not finite. By default it does, unless there is a `nan_policy`.
        bounds: `(lows, highs)`, or `Bounds`.
        method: Checked as in SciPy, and then ignored.
        jac: Ignored.
        full_output: Whether to return three more items.
        nan_policy: "omit" leaves out the data that have a NaN, and "raise" refuses them.
        **kwargs: SciPy's `maxfev`, `max_nfev`, `loss`, `f_scale` and `callback`, and the options of
            `mt.least_squares`, such as `budget`, `workers` and `checkpoint`. The `seed` is 0 unless it is given.
            Those that only tune SciPy's solvers are ignored.

    Returns:
        `(popt, pcov)`: the parameters and their covariance. If that cannot be estimated, it is infinite and there is
        an `OptimizeWarning`. With `full_output`, a dict, a message and a code follow. The dict has `nfev`, the
        weighted residuals `fvec`, and the `mt.Result` as `result`; for "lm" also `fjac`, `ipvt` and `qtf`.

    Raises:
        ValueError: If the data, `sigma`, the bounds or the start are no good, or the checkpoint is of other data.
        TypeError: If a keyword is unknown, or the method is "lm" and there are more parameters than data.
        RuntimeError: If the fit has not converged. The error's attribute `result` has the best point. A fit that
            `budget` or `max_time` cuts short gives that point, with an `OptimizeWarning`.

    Example:
        >>> popt, pcov = mutandis_scipy.curve_fit(lambda x, a, b: a * x + b, [0, 1, 2, 3], [1.1, 2.9, 5.1, 6.9])
        >>> popt.round(2), (pcov.diagonal() ** 0.5).round(2)
        (array([1.96, 1.06]), array([0.06, 0.11]))
    """
    start, box = read_start(f, p0, bounds)
    method = _checked_method(method, is_bounded=bool(np.isfinite(box).any()))
    data = read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    if method == "lm" and 1 < data.y.size < len(start):
        raise TypeError(
            f"The number of func parameters={len(start)} must not exceed the number of data points={data.y.size}"
        )
    options = {name: value for name, value in kwargs.items() if value is not None and name not in IGNORED}
    options.setdefault("seed", 0)
    most = _most_calls(options, method, len(start))
    limit_evaluations(options, most)
    if "callback" in options:
        options["callback"] = Iterations(options["callback"], math.inf, [])
    residuals: Callable[..., Any] = partial(_residuals, f, data.x, data.y)
    if "checkpoint" in options:
        _check_same_data(options, data.digest())
        residuals = partial(_marked, residuals, data.digest())
    residuals, _ = under_a_map(residuals, (), options)
    fit = mt.least_squares(residuals, start, bounds=box, sigma=data.sigma, absolute_sigma=absolute_sigma, **options)

    code = _code(fit, most)
    covariance = fit.covariance
    assert covariance is not None
    if not np.isfinite(covariance).all():
        covariance = np.full(covariance.shape, np.inf)
        warnings.warn("Covariance of the parameters could not be estimated", OptimizeWarning, stacklevel=2)
    if not full_output:
        return fit.x, covariance
    weighted = None if fit.residuals is None else data.whitened(fit.residuals)
    details = {"nfev": fit.nfev, "fvec": weighted, "result": fit}
    if method == "lm" and weighted is not None:
        variance = 1.0 if absolute_sigma else fit.fun / max(weighted.view(float).size - len(start), 1)
        details |= _factorisation(covariance, variance, weighted.size, fit.converged)
    return fit.x, covariance, details, fit.message, code


def _residuals(f: Callable[..., Any], xdata: Any, ydata: Array, parameters: Array) -> Any:
    return f(xdata, *parameters) - ydata


def _marked(residuals: Callable[[Array], Any], digest: str, parameters: Array) -> mt.Evaluation:
    """An evaluation that says which data it belongs to, so that the checkpoint does."""
    return mt.Evaluation(residuals(parameters), info={"data": digest})


def _check_same_data(options: dict[str, Any], digest: str) -> None:
    """Refuse the checkpoint of other data, whose answer a loop over data sets would get each time."""
    path = options["checkpoint"]
    code = {name: options[name] for name in ("loss", "constraints") if not isinstance(options.get(name, ""), str)}
    try:
        info = mt.load(path, **code).result.info
    except (OSError, TypeError, ValueError):  # there is none yet, or the fit will say what is wrong with it
        return
    if info and info.get("data") != digest:
        raise ValueError(f"the checkpoint {path} belongs to a fit of other data; remove it, or give another file")


def _factorisation(covariance: Array, variance: float, count: int, converged: bool) -> dict[str, Any]:
    """What MINPACK reports of J = Q·R, as far as the covariance tells it; NaN where it does not.

    `fjac` holds Rᵀ, and no columns are swapped. `qtf` is the residuals' part in the span of J, which is 0 at a minimum.
    """
    n = len(covariance)
    fjac = np.zeros((n, max(count, n)))
    fjac[:, :n] = np.nan
    if np.isfinite(covariance).all():
        with suppress(np.linalg.LinAlgError):
            fjac[:, :n] = np.linalg.cholesky(variance * np.linalg.inv(covariance))
    return {"fjac": fjac, "ipvt": np.arange(n), "qtf": np.full(n, 0.0 if converged else np.nan)}


def _checked_method(method: str | None, is_bounded: bool) -> str:
    if method is None:
        return "trf" if is_bounded else "lm"
    if method not in METHODS:
        raise ValueError("`method` must be 'trf', 'dogbox' or 'lm'.")
    if method == "lm" and is_bounded:
        raise ValueError("Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead.")
    return method


def _most_calls(options: dict[str, Any], method: str, n: int) -> float:
    """Take SciPy's limit out of `options`. Only "lm" counts the calls for its Jacobians towards that."""
    maxfev = options.pop("maxfev", None) or None  # 0 stands for the default
    most = limit("maxfev", options.pop("max_nfev", maxfev))
    return most if method == "lm" else most * (n + 1)


def _code(fit: mt.Result, most: float) -> int:
    """SciPy's `ier`. Raises or warns if the fit has not converged."""
    if fit.success and (fit.converged or "target" in fit.reasons):
        return CONVERGED
    is_limited = fit.nfev >= most
    if fit.success and not is_limited and ASKED_FOR & fit.reasons.keys():
        warnings.warn(f"The fit has not converged: {fit.message}", OptimizeWarning, stacklevel=3)
        return CUT_SHORT
    cause = f"Number of calls to function has reached maxfev = {most}." if is_limited else fit.message
    error = RuntimeError(f"Optimal parameters not found: {cause}")
    vars(error)["result"] = fit
    raise error
