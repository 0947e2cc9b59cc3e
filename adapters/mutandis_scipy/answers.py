"""The result in SciPy's form, where a run that a limit cuts short is a failure."""

import enum
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import mutandis as mt
from mutandis_scipy.iterations import Iterations
from mutandis_scipy.region import Array, Constraint, worst_violation

# How far a point that the bounds fix may miss a constraint through rounding, unless `equality_tolerance` says.
ROUNDING = 1e-8


class Status(enum.IntEnum):
    """The result's `status`."""

    SUCCESS = 0
    EVALUATIONS = 1
    ITERATIONS = 2
    INFEASIBLE = 3
    OTHER = 4
    TIME = 5
    CALLBACK = 99


def of_run(result: mt.Result, iterations: Iterations, maxfev: float) -> OptimizeResult:
    """What a run has found."""
    status, message = _status(result, iterations, maxfev)
    answer = _answer(status, message, x=result.x, fun=result.fun, nfev=result.nfev, nit=iterations.count)
    answer.maxcv = worst_violation(iterations.constraints, result.x)
    if result.history is not None:
        answer.history = result.history
    return answer


def of_fixed_point(
    fun: Callable[..., Any], x: Array, args: tuple[Any, ...], constraints: list[Constraint], tolerance: float | None
) -> OptimizeResult:
    """The answer when the bounds leave only `x`."""
    value = np.asarray(fun(x.copy(), *args), dtype=float).item()
    violation = worst_violation(constraints, x)
    if not violation <= (tolerance or ROUNDING):
        status, remark = Status.INFEASIBLE, ", at a point that violates a constraint"
    elif not math.isfinite(value):
        status, remark = Status.OTHER, ", at a point that has no finite value"
    else:
        status, remark = Status.SUCCESS, ""
    return _answer(status, f"the bounds fix every variable{remark}", x=x, fun=value, nfev=1, nit=0, maxcv=violation)


def _answer(status: Status, message: str, **entries: Any) -> OptimizeResult:
    return OptimizeResult(entries, success=status is Status.SUCCESS, status=int(status), message=message)


def _status(result: mt.Result, iterations: Iterations, maxfev: float) -> tuple[Status, str]:
    if iterations.interrupted:
        return Status.CALLBACK, "the callback ended the run"
    if not result.feasible:
        return Status.INFEASIBLE, result.message
    if not math.isfinite(result.fun):
        return Status.OTHER, result.message
    if result.success and (result.converged or result.reasons.keys() & {"target", "exhausted"}):
        return Status.SUCCESS, result.message
    if "budget" in result.reasons:
        return Status.EVALUATIONS, f"reached maxfev={maxfev}" if maxfev < math.inf else result.message
    if iterations.count >= iterations.limit:
        return Status.ITERATIONS, f"reached maxiter={iterations.limit}"
    return Status.TIME if "max_time" in result.reasons else Status.OTHER, result.message
