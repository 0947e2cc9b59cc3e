"""The scorekeeper between an optimiser and its objective."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

Value = TypeVar("Value")

#: The 51 errors 10², 10^1.8, ..., 10⁻⁸.
TARGETS = tuple(10 ** (exponent / 5) for exponent in range(10, -41, -1))


class Finished(BaseException):
    """Ends a run from outside. It is no `Exception`, so no optimiser takes it for a failed evaluation."""


@dataclass
class Referee:
    """Counts evaluations, notes when each target falls, and ends the run at the budget or the last target."""

    function: Callable[[np.ndarray], float]
    optimum: float
    budget: int
    #: What the optimiser sees of the error; by default it sees the function's own value.
    disguise: Callable[[float], float] | None = None
    is_feasible: Callable[[np.ndarray], bool] = lambda x: True
    ends_at_last_target: bool = True

    evaluations: int = 0
    best_error: float = math.inf
    #: The evaluation at which each target was reached, as far as any was.
    hits: list[int] = field(default_factory=list)
    #: CPU time spent in the problem's functions, which is not the optimiser's own.
    seconds: float = 0.0
    recommendation: np.ndarray | None = None

    def evaluate(self, x: np.ndarray) -> float:
        if self.evaluations == self.budget:
            raise Finished
        return self.off_the_clock(self._score, x)

    def recommend(self, x: np.ndarray) -> None:
        self.recommendation = np.array(x)

    def off_the_clock(self, function: Callable[[np.ndarray], Value], x: np.ndarray) -> Value:
        """Call `function` without charging its time to the optimiser."""
        start = time.process_time()
        try:
            return function(x)
        finally:
            self.seconds += time.process_time() - start

    def _score(self, x: np.ndarray) -> float:
        self.evaluations += 1
        value = float(self.function(x))
        error = value - self.optimum
        if error < self.best_error and self.is_feasible(x):
            self.best_error = error
            self.hits += [self.evaluations for target in TARGETS[len(self.hits) :] if error <= target]
            if self.ends_at_last_target and len(self.hits) == len(TARGETS):
                raise Finished
        return value if self.disguise is None else self.disguise(error)
