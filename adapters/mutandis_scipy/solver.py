"""A custom method for `scipy.optimize.minimize`."""

import copy
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

import mutandis as mt
from mutandis_scipy import answers
from mutandis_scipy.iterations import Iterations
from mutandis_scipy.region import Array, read_bounds, read_constraints

# Given a budget, these restart until it is spent. SciPy's `maxfev` is only a limit.
RESTARTING = ("auto", "cma")
# Arguments of `mt.minimize` for a function that returns more than SciPy's one value.
OTHER_PROBLEMS = {"objectives": "mt.pareto", "residuals": "mt.least_squares"}


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: float | None = None,
    maxfev: float | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Minimise with mutandis: pass this function as the `method` of `scipy.optimize.minimize`.

    SciPy passes on its own arguments, those up to `tol`. The rest come from its `options`.

    Args:
        fun: The objective, `fun(x, *args)`.
        x0: The start. One outside the bounds is moved inside.
        args: Further arguments of `fun`.
        jac: Ignored.
        hess: Ignored.
        hessp: Ignored.
        bounds: Pairs (low, high), or `Bounds`. `fun` is never called outside them.
        constraints: Dicts, `LinearConstraint` and `NonlinearConstraint`, in any mix. They are called more often than
            `fun`.
        callback: `callback(x)`, `callback(intermediate_result)` or `callback(x, state)`, called with the best point
            after each round. It may raise `StopIteration` to end the run.
        tol: The default of the option `xtol`.
        maxiter: The most rounds of evaluations.
        maxfev: The most evaluations. Unlike with the option `budget`, the run ends when it has converged.
        disp: Whether to print a line at the end.
        options: Those of `mt.minimize`, such as `strategy`, `sigma0`, `seed`, `budget` and `workers`. As in SciPy,
            `workers` may also be a function like `map`.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `nfev`, `nit`, `success`, `status`, `message` and `maxcv`. It is a success
        if the run converged or reached its `target`, and not if a limit cut it short.

    Raises:
        TypeError: For an argument of the wrong kind, or options that exclude each other. An unknown option gives only
            a warning.
        ValueError: For a value out of range. Both are raised before any evaluation.

    Example:
        >>> from scipy.optimize import minimize, rosen
        >>> minimize(rosen, [-1.2, 1], method=mutandis_scipy.method, options={"seed": 1}).success
        True
    """
    constraints = read_constraints(constraints)
    iterations = Iterations(callback, _limit("maxiter", maxiter), constraints)
    most = _limit("maxfev", maxfev)
    options = {name: value for name, value in options.items() if value is not None}
    for name, remedy in OTHER_PROBLEMS.items():
        if name in options:
            raise TypeError(f"scipy.optimize.minimize takes one value, so {name} is not an option; use {remedy}")
    if tol is not None:
        options.setdefault("xtol", tol)
    if most < math.inf:
        if "budget" in options:
            raise TypeError("give either maxfev, which is a limit, or budget, which is spent on restarts; not both")
        options["budget"] = most
        if options.get("strategy", "auto") in RESTARTING:
            options.setdefault("restarts", False)
    if any(np.any(constraint.keep_feasible) for constraint in constraints):
        options.setdefault("handler", mt.Repair())
    if getattr(jac, "__self__", None) is fun:
        fun = partial(_call_a_copy, fun)
    args = args if isinstance(args, tuple) else (args,)
    start = np.atleast_1d(x0)
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    box = read_bounds(bounds, len(start))
    if box is not None:  # mutandis itself refuses malformed bounds, and says why
        bounds = box
        start = np.where(start < box[:, 0], box[:, 0], np.where(start > box[:, 1], box[:, 1], start))

    if box is not None and np.isfinite(box).all() and (box[:, 0] == box[:, 1]).all():
        answer = answers.of_fixed_point(fun, box[:, 0].copy(), args, constraints, options.get("equality_tolerance"))
    else:
        if callable(options.get("workers")):
            if options.get("vectorized"):
                raise ValueError("give either vectorized=True or a function as workers; not both")
            each = partial(_call, fun, args, options.get("on_error") == "skip")
            fun = partial(_mapped, options.pop("workers"), each)
            args = ()
            options["vectorized"] = True
        run = partial(mt.minimize, fun, start, args=args, bounds=bounds, constraints=constraints, callback=iterations)
        answer = answers.of_run(_with_known_options(run, options), iterations, most)
    if disp:
        print(f"{answer.message}: fun={answer.fun:.8g}, nfev={answer.nfev}, nit={answer.nit}")
    return answer


def _limit(name: str, given: Any) -> float:
    if given is None or given == math.inf:
        return math.inf
    if not isinstance(given, Real) or not float(given) >= 1:
        raise ValueError(f"{name} must be a number of at least 1, got {given!r}")
    return math.floor(float(given))


def _call_a_copy(fun: Callable[..., Any], *args: Any) -> Any:
    """With `jac=True`, SciPy wraps the function in a cache of its last call, which threads must not share."""
    return copy.copy(fun)(*args)


def _call(fun: Callable[..., Any], args: tuple[Any, ...], skip_errors: bool, x: Array) -> Any:
    """One evaluation under a map. An error that is to be skipped must not cost the others of its round."""
    try:
        return fun(x, *args)
    except Exception:
        if skip_errors:
            return math.nan
        raise


def _mapped(map_function: Callable[..., Any], each: Callable[[Array], Any], points: Array) -> list[Any]:
    return list(map_function(each, list(points)))


def _with_known_options(run: Callable[..., mt.Result], options: dict[str, Any]) -> mt.Result:
    """SciPy's methods warn of an unknown option and go on, so that a script can change its method alone."""
    while True:
        try:
            return run(**options)
        except TypeError as error:
            unknown = getattr(error, "option", None)
            if unknown not in options or hasattr(error, "result"):  # with a result, it was raised during the run
                raise
            warnings.warn(f"ignoring the {error}", OptimizeWarning, stacklevel=4)
            del options[unknown]
