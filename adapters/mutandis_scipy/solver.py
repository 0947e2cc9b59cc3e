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
from mutandis_scipy.iterations import Iterations
from mutandis_scipy.region import moved_inside, read_constraints, worst_violation

# Given a budget, these restart until it is spent. SciPy's `maxfev` is only a limit.
RESTARTING = ("auto", "cma")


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

    The arguments up to `tol` are SciPy's, and derivatives are ignored. The rest come from its `options`.

    Args:
        tol: The default of the option `xtol`.
        maxiter: The most rounds of evaluations.
        maxfev: The most evaluations. Unlike with the option `budget`, the run ends when it has converged.
        disp: Whether to print a line at the end.
        options: Those of `mt.minimize`, such as `strategy`, `sigma0`, `seed`, `budget` and `workers`.
    """
    iterations, most = Iterations(callback, _limit("maxiter", maxiter)), _limit("maxfev", maxfev)
    constraints = read_constraints(constraints)
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    options = {name: value for name, value in options.items() if value is not None}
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

    start = moved_inside(np.asarray(x0), bounds)
    run = partial(mt.minimize, fun, start, args=args, bounds=bounds, constraints=constraints, callback=iterations)
    result = _with_known_options(run, options)

    status, message = _verdict(result, iterations, most)
    answer = OptimizeResult(x=result.x, fun=result.fun, nfev=result.nfev, nit=iterations.count)
    answer.update(success=status == 0, status=status, message=message, maxcv=worst_violation(constraints, result.x))
    if result.history is not None:
        answer.history = result.history
    if disp:
        print(f"{message}: fun={result.fun:.8g}, nfev={result.nfev}, nit={iterations.count}")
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


def _with_known_options(run: Callable[..., mt.Result], options: dict[str, Any]) -> mt.Result:
    """SciPy's methods warn of an unknown option and go on, so that a script can change its method alone."""
    while True:
        try:
            return run(**options)
        except TypeError as error:
            unknown = [name for name in options if str(error).startswith(f"unknown option {name!r}")]
            if not unknown or hasattr(error, "result"):  # with a result, it was raised during the run
                raise
            warnings.warn(f"ignoring the {error}", OptimizeWarning, stacklevel=4)
            del options[unknown[0]]


def _verdict(result: mt.Result, iterations: Iterations, maxfev: float) -> tuple[int, str]:
    """The status and the message. SciPy counts a run that a limit cuts short as a failure."""
    if iterations.interrupted:
        return 99, "the callback raised StopIteration"
    if not result.feasible:
        return 3, result.message
    if math.isfinite(result.fun):
        if result.nfev >= maxfev:
            return 1, f"reached maxfev={maxfev}"
        if iterations.count >= iterations.limit:
            return 2, f"reached maxiter={iterations.limit}"
    return 0 if result.success else 4, result.message
