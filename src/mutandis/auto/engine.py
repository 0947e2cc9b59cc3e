"""Ask and tell, for a strategy that has no generations of its own."""

from typing import Any

import numpy as np

from mutandis.auto.strategy import Scheduled
from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.core.answer import Answer, Estimate
from mutandis.core.engine import Engine
from mutandis.core.evolution import Evolution
from mutandis.core.stopping import Convergence
from mutandis.strategies.base import Strategy


class ScheduledEvolution(Evolution):
    """The strategy takes each result as it comes, and says itself when it has ended."""

    def warm_start(self, told: Batch) -> None:
        self.gather(told)

    def gather(self, told: Batch) -> None:
        self.strategy.receive(told)
        self.reasons = self.strategy.stop()


class ScheduledEstimate(Estimate):
    """The strategy names the optimum under noise."""

    def point(self, strategy: Strategy) -> Array | None:
        answer = self.answer(strategy)
        return None if answer is None else answer.x

    def answer(self, strategy: Strategy) -> Answer | None:
        assert isinstance(strategy, Scheduled)
        if self.audited is not None and self.measurements:
            return Answer(self.audited, float(np.mean(self.measurements)), feasible=True)
        answer = strategy.answer()
        return answer if answer is None or self.audited is None else answer._replace(x=self.audited)


class ScheduledEngine(Engine):
    """Shares its best point, and its memory of the evaluated ones, with the searches."""

    strategy: Scheduled

    def __init__(self, strategy: Scheduled, arguments: dict[str, Any]) -> None:
        task, context = strategy.task, strategy.context
        evolution = ScheduledEvolution(strategy, Convergence(task.space, task.xtol, task.ftol))
        super().__init__(evolution, arguments, context.best, ScheduledEstimate(task.dimension), context.known)

    def reconsider(self, is_stricter: bool) -> None:
        super().reconsider(is_stricter)
        self.strategy.reconsider(is_stricter)
        self.evolution.reasons = self.strategy.stop()

    def _sample(self, k: int) -> Batch:
        batch = self.strategy.draw(k)
        if len(batch) == k:
            return batch
        # No search has a new point, as in a small space that is nearly exhausted.
        pending = self.task.pending
        self.task.pending = Batch.join(pending, batch) if len(pending) else batch
        try:
            rest = self.strategy.context.known.draw(self.strategy, k - len(batch))[0]
        finally:
            self.task.pending = pending
        return Batch.join(batch, rest) if len(batch) else rest
