"""The scorekeeper between an optimiser and a problem of S2MPJ."""

from dataclasses import dataclass

import numpy as np

from mutandis_bench.runner.referee import Referee
from mutandis_bench.runner.views import VIEWS
from mutandis_bench.s2mpj.model import FEASIBILITY_TOLERANCE, Model, Outcome


@dataclass
class ViewReferee(Referee):
    """Scores the true value, and shows the optimiser its view of the function."""

    model: Model
    view: str
    seed: int

    def evaluate(self, x: np.ndarray) -> Outcome:
        with self.evaluation(), np.errstate(all="ignore"):
            truth = self.model.evaluate(x)
            if truth.value < self.best_value and self.model.violation(x, truth) <= FEASIBILITY_TOLERANCE:
                self.score(truth.value, tuple(x.tolist()))
            return self._show(x, truth)

    def _show(self, x: np.ndarray, truth: Outcome) -> Outcome:
        has_residuals = self.model.kind.has_residuals

        def results(point: np.ndarray) -> np.ndarray:
            outcome = truth if np.array_equal(point, x) else self.model.evaluate(point)
            return outcome.equalities if has_residuals else np.array([outcome.value])

        seen = VIEWS[self.view](results, x, self.seed)
        if has_residuals:
            return truth._replace(value=float(seen @ seen), equalities=seen)
        return truth._replace(value=float(seen[0]))
