"""The answer under noise, where the best value is merely the luckiest."""

import math

import numpy as np

from mutandis.common.stored import keys
from mutandis.core.answer import Answer
from mutandis.core.evolution import CONVERGENT
from mutandis.local.protocol import Position
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search

# A population's estimate replaces a model's after so many generations.
MATURE = 15


class NoisyAnswer:
    """Chooses among the estimates: that of the running population, of the best earlier one, or of a model."""

    stored = keys("earlier", "level", "reasons")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.earlier: Position | None = None
        """The estimate of the best population that has ended."""
        self.level = math.inf
        """The mean of its last values."""
        self.reasons: dict[str, str] = {}
        """Why it ended."""

    def note_end(self, search: Search, report: Report) -> None:
        if report.reasons and (not self._is_valid or report.value <= self.level):
            answer = search.estimate() or Answer(self.context.incumbent, report.value, feasible=True)
            self.earlier = Position(answer.x, np.array([answer.value]))
            self.level = report.value
            self.reasons = report.reasons

    def has_converged_at(self, answer: Answer) -> bool:
        is_earlier = self.earlier is not None and np.array_equal(answer.x, self.earlier.x)
        return (is_earlier or not self.context.task.noisy) and not CONVERGENT.isdisjoint(self.reasons)

    def choose(self, searches: list[Search]) -> Answer | None:
        by_model = self.context.model_estimate()
        for search in searches:
            is_ahead = not self._is_valid or search.report().value < self.level
            is_mature = by_model is None or search.iterations >= MATURE
            if is_ahead and is_mature and (answer := search.estimate()) is not None:
                return answer
        if self.earlier is not None and self._is_valid:
            return Answer(self.earlier.x, float(self.earlier.responses[0]), feasible=True)
        return by_model

    @property
    def _is_valid(self) -> bool:
        """Whether there is an earlier estimate, with the options that lead now."""
        is_option = self.context.variables.levels > 0
        return self.earlier is not None and bool((self.earlier.x == self.context.incumbent)[is_option].all())
