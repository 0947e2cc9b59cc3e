"""The referee of a problem whose optimum is known."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mutandis_bench.runner.referee import Referee, first_hits

#: The 51 errors 10², 10^1.8, ..., 10⁻⁸.
TARGETS = tuple(10 ** (exponent / 5) for exponent in range(10, -41, -1))


@dataclass
class TargetReferee(Referee):
    """Scores a function by its error, and ends the run at the last of the targets."""

    function: Callable[[np.ndarray], float]
    optimum: float
    last_target: float = field(default=TARGETS[-1], kw_only=True)
    #: What the optimiser sees of the error; by default it sees the function's own value.
    disguise: Callable[[float], float] | None = None
    is_feasible: Callable[[np.ndarray], bool] = lambda x: True
    recommendation: np.ndarray | None = None

    @property
    def hits(self) -> tuple[int, ...]:
        return first_hits(self.improvements, TARGETS)

    def evaluate(self, x: np.ndarray) -> float:
        with self.evaluation():
            value = float(self.function(x))
            error = value - self.optimum
            if error < self.best_value and self.is_feasible(x):
                self.score(error)
            return value if self.disguise is None else self.disguise(error)

    def recommend(self, x: np.ndarray) -> None:
        self.recommendation = np.array(x)
