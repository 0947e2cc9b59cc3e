"""Ask and tell, for a space with categories."""

from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.core.answer import Answer, Estimate
from mutandis.core.categories.search import CategorySearch
from mutandis.core.engine import Engine
from mutandis.core.evolution import Evolution
from mutandis.core.sampler import draw
from mutandis.strategies.base import Strategy


class CategoryEvolution(Evolution):
    """There are no generations here: the search takes each result as it comes, and says itself when it has ended."""

    strategy: CategorySearch

    def warm_start(self, told: Batch) -> None:
        self.gather(told)

    def gather(self, told: Batch) -> None:
        self.strategy.receive(told)
        self.reasons = self.strategy.stop()


class CategoryEstimate(Estimate):
    """An average of options means nothing, so the search names the optimum under noise."""

    def point(self, strategy: Strategy) -> Array | None:
        answer = self.answer(strategy)
        return None if answer is None else answer.x

    def answer(self, strategy: Strategy) -> Answer | None:
        assert isinstance(strategy, CategorySearch)
        if self.audited is not None and self.measurements:
            return Answer(self.audited, float(np.mean(self.measurements)), feasible=True)
        answer = strategy.answer()
        return answer if answer is None or self.audited is None else answer._replace(x=self.audited)


class CategoryEngine(Engine):
    """An engine whose strategy is a `CategorySearch`."""

    strategy: CategorySearch

    def __init__(self, evolution: CategoryEvolution, arguments: dict[str, Any]) -> None:
        super().__init__(evolution, arguments)
        self.estimate = self.target.estimate = CategoryEstimate(self.task.dimension)
        if self.repeats is not None:
            self.repeats = self.verdict.repeats = self.strategy.known

    def _sample(self, k: int) -> Batch:
        return draw(self.strategy, k)  # the search avoids repeats itself
