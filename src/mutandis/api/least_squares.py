"""Fitting a model to data."""

from collections.abc import Callable
from typing import Any, Literal

from mutandis.api.minimize import minimize
from mutandis.checkpoint.file import PathLike
from mutandis.constraints.handler import Handler
from mutandis.results.result import Result
from mutandis.strategies.base import Strategy


def least_squares(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    sigma: Any = None,
    absolute_sigma: bool = False,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    nan_policy: Literal["raise", "omit"] | None = None,
    strategy: str | type[Strategy] = "auto",
    bounds: Any = None,
    integrality: Any = None,
    constraints: Any = None,
    noisy: bool | None = None,
    seed: Any = None,
    budget: int | None = None,
    target: float | None = None,
    xtol: float = 1e-11,
    ftol: float = 1e-15,
    equality_tolerance: float | None = None,
    handler: Handler | None = None,
    args: Any = (),
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    synchronous: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    max_time: float | None = None,
    max_eval_time: float | None = None,
    warm_start: Any = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    **options: Any,
) -> Result:
    """Find the `x` with the least sum of squares of the residuals `f(x, *args)`.

    Up to 100 variables, the default strategy models each residual, which takes far fewer evaluations than minimising
    their sum does. `bounds` are (low, high) pairs as for `minimize`, not the (lows, highs) of SciPy's `least_squares`.

    Args:
        f: Returns the residuals, as a real or complex array of any shape and the same size every time; or an
            `Evaluation` of them. A NaN among them is a failed evaluation.
        sigma: The errors of the data: a standard deviation for each residual or one for all, or their covariance
            matrix. It is not `sigma0`, the first step size.
        absolute_sigma: Whether `sigma` has the true size of the errors. Otherwise only its ratios count, and the
            covariance is scaled by the reduced chi-square.
        loss: How a residual counts, after division by `sigma`: "linear" for its square; "soft_l1", "huber", "cauchy"
            or "arctan" to give outliers less weight; or a function, as for SciPy's `least_squares`.
        f_scale: The size of a residual at which `loss` begins to treat it as an outlier.
        nan_policy: "omit" leaves out the residuals that are NaN in the first evaluation, as gaps in the data.
            "raise" refuses them. With None, the run ends early if the same ones are NaN wherever it looks.
        target: A sum of squares that is good enough.
        **options: These and all other arguments are those of `minimize`.

    Returns:
        A `Result` with the `residuals` at `x`, the standard errors `stderr`, the `covariance` and a `summary()`. Its
        `fun` is the sum of squares, after `sigma` and `loss`. The evaluations for the errors come out of the budget.

    Raises:
        ValueError: If `sigma` is not positive (definite) or does not suit the residuals, `loss` is unknown, no data
            are left, or the number of residuals changes; and as `minimize` does.
        TypeError: If `f` returns something other than numbers, and as `minimize` does.

    Example:
        >>> t, y = np.array([0, 1, 2, 3]), np.array([2.1, 0.9, 0.6, 0.2])
        >>> fit = mt.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 1], budget=200, seed=1)
        >>> fit.x.round(2), fit.stderr.round(2)
        (array([2.08, 0.73]), array([0.11, 0.08]))
    """
    arguments = dict(locals())
    del arguments["options"]
    return minimize(**arguments, residuals=True, **options)
