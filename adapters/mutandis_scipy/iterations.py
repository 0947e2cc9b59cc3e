"""The rounds of a run as SciPy's iterations: counted, limited and reported."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

import mutandis as mt


class Iterations:
    """The callback of `mt.minimize`, which calls the user's in the form that its signature asks for."""

    def __init__(self, callback: Callable[..., Any] | None, limit: float) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of x or of intermediate_result, got {callback!r:.200}")
        self.callback, self.limit = callback, limit
        self.wants_result = callback is not None and _parameters(callback) == {"intermediate_result"}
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
        if self.wants_result:
            so_far = OptimizeResult(x=result.x, fun=result.fun, nfev=result.nfev, nit=self.count)
            self.callback(intermediate_result=so_far)
        else:
            self.callback(result.x)


def _parameters(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # some built-in functions have no signature
        return set()
