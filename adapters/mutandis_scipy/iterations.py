"""The rounds of a run as SciPy's iterations: counted, limited and reported."""

import enum
import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

import mutandis as mt
from mutandis_scipy.region import Constraint, worst_violation


class Form(enum.Enum):
    """The ways in which SciPy's methods call back."""

    POINT = enum.auto()
    """`callback(x)`"""
    RESULT = enum.auto()
    """`callback(intermediate_result=result)`"""
    POINT_AND_STATE = enum.auto()
    """`callback(x, state)`, as for "trust-constr". It may return True to end the run."""


class Iterations:
    """The callback of `mt.minimize`, which calls the user's in the form that its signature asks for."""

    def __init__(self, callback: Callable[..., Any] | None, limit: float, constraints: list[Constraint]) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of x or of intermediate_result, got {callback!r:.200}")
        self.callback = callback
        self.form = Form.POINT if callback is None else _form(callback)
        self.limit = limit
        self.constraints = constraints
        self.count = 0
        self.interrupted = False

    def __call__(self, result: mt.Result) -> bool:
        # Evaluations that were under way in workers still report after the end.
        if not self._over():
            self.count += 1
            try:
                self._report(result)
            except StopIteration:
                self.interrupted = True
        return self._over()

    def _over(self) -> bool:
        return self.interrupted or self.count >= self.limit

    def _report(self, result: mt.Result) -> None:
        if self.callback is None:
            return
        state = OptimizeResult(x=result.x, fun=result.fun, nfev=result.nfev, nit=self.count)
        if self.form is Form.POINT:
            self.callback(result.x)
        elif self.form is Form.RESULT:
            self.callback(intermediate_result=state)
        else:
            state.constr_violation = worst_violation(self.constraints, result.x)
            self.interrupted = bool(self.callback(result.x.copy(), state))


def _form(callback: Callable[..., Any]) -> Form:
    try:
        signature = inspect.signature(callback)
    except ValueError:  # some built-in functions have no signature
        return Form.POINT
    if set(signature.parameters) == {"intermediate_result"}:
        return Form.RESULT
    try:
        signature.bind("x")
    except TypeError:
        return Form.POINT_AND_STATE
    return Form.POINT
