"""The scorekeeper between an optimiser and a problem of S2MPJ."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from mutandis_bench.referee import Finished
from mutandis_bench.s2mpj.model import FEASIBILITY_TOLERANCE, Model, Outcome
from mutandis_bench.s2mpj.views import VIEWS


@dataclass
class Referee:
    """Notes each improvement of the true value, and shows the optimiser its view of the function."""

    model: Model
    view: str
    seed: int
    budget: int
    #: The run is ended at this true value.
    last_target: float = -math.inf

    evaluations: int = 0
    best_value: float = math.inf
    best_point: tuple[float, ...] = ()
    improvements: list[tuple[int, float]] = field(default_factory=list)
    #: CPU time spent here and in the problem's functions, which is not the optimiser's own.
    seconds: float = 0.0

    def evaluate(self, x: np.ndarray) -> Outcome:
        if self.evaluations == self.budget:
            raise Finished
        self.evaluations += 1
        start = time.process_time()
        try:
            with np.errstate(all="ignore"):
                truth = self.model.evaluate(x)
                self._score(x, truth)
                return self._show(x, truth)
        finally:
            self.seconds += time.process_time() - start

    def _score(self, x: np.ndarray, truth: Outcome) -> None:
        if -math.inf < truth.value < self.best_value and self.model.violation(x, truth) <= FEASIBILITY_TOLERANCE:
            self.best_value = truth.value
            self.best_point = tuple(x.tolist())
            self.improvements.append((self.evaluations, truth.value))
            if truth.value <= self.last_target:
                raise Finished

    def _show(self, x: np.ndarray, truth: Outcome) -> Outcome:
        has_residuals = self.model.kind.has_residuals

        def results(point: np.ndarray) -> np.ndarray:
            outcome = truth if np.array_equal(point, x) else self.model.evaluate(point)
            return outcome.equalities if has_residuals else np.array([outcome.value])

        seen = VIEWS[self.view](results, x, self.seed)
        if has_residuals:
            return truth._replace(value=float(seen @ seen), equalities=seen)
        return truth._replace(value=float(seen[0]))
