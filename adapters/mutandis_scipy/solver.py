"""A custom method for `scipy.optimize.minimize`."""

import copy
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

import mutandis as mt
from mutandis_scipy import answers
from mutandis_scipy.iterations import Iterations
from mutandis_scipy.options import limit, limit_evaluations, under_a_map
from mutandis_scipy.region import read_bounds, read_constraints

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
    iterations = Iterations(callback, limit("maxiter", maxiter), constraints)
    most = limit("maxfev", maxfev)
    options = {name: value for name, value in options.items() if value is not None}
    for name, remedy in OTHER_PROBLEMS.items():
        if name in options:
            raise TypeError(f"scipy.optimize.minimize takes one value, so {name} is not an option; use {remedy}")
    if tol is not None:
        options.setdefault("xtol", tol)
    limit_evaluations(options, most)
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
        fun, args = under_a_map(fun, args, options)
        run = partial(mt.minimize, fun, start, args=args, bounds=bounds, constraints=constraints, callback=iterations)
        answer = answers.of_run(_with_known_options(run, options), iterations, most)
    if disp:
        print(f"{answer.message}: fun={answer.fun:.8g}, nfev={answer.nfev}, nit={answer.nit}")
    return answer


def _call_a_copy(fun: Callable[..., Any], *args: Any) -> Any:
    """With `jac=True`, SciPy wraps the function in a cache of its last call, which threads must not share."""
    return copy.copy(fun)(*args)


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
