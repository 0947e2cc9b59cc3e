"""What a run keeps from before its strategy was rebuilt, so that the user sees no seam."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import Request, is_repeat
from mutandis.common.stored import keys
from mutandis.core.answer import Answer
from mutandis.strategies.task import Task

# A strategy that proposes nothing but known points for so many rounds in a row gets them evaluated.
MOST_ROUNDS = 100


class Inheritance:
    """Answers a rebuilt strategy's proposals from the record, and holds what the old strategy had reported."""

    stored = keys("record", "report", "is_current")

    def __init__(self, task: Task) -> None:
        self._task = task
        self.record: Batch | None = None
        """The points from before the rebuild, with the value NaN while they are pending; or a front's warm start."""
        self.report: dict[str, Any] = {}
        """`x`, `value`, `feasible`, `converged`, `mean` and `sigma` as the old strategy had them."""
        self.is_current = False
        """Whether that report is the latest, since nothing has been told after it."""
        self.is_new = False
        """Whether the strategy was rebuilt as this state was opened, and has not been asked since."""
        self._rows: dict[bytes, int] = {}

    @property
    def answer(self) -> Answer | None:
        """That of the old strategy."""
        return Answer(self.report["x"], self.report["value"], self.report["feasible"]) if self.report else None

    def verdict(self, x: Array) -> bool | None:
        """Whether `x` is a minimum by the old strategy's verdict; None leaves that to the new one."""
        if self.report and self.report["converged"] and np.array_equal(x, self.report["x"]):
            return True
        return False if self.is_current else None

    def keep(self, points: Batch) -> None:
        """Add evaluated points to the record."""
        self.record = Batch.join(self.record, points)
        self._rows = {}

    def expect(self, pending: Batch) -> None:
        """Add pending points to the record."""
        self.keep(replace(pending, values=np.full(len(pending), np.nan)))

    def receive(self, told: Batch) -> None:
        """Take note of results."""
        self.is_current = False
        if self.record is None:
            return
        rows = [self._row_of(x) for x in told.x]
        awaited = np.array([row is not None and np.isnan(self.record.values[row]) for row in rows])
        if awaited.any():
            self.record = self.record.take(~np.isin(np.arange(len(self.record)), np.array(rows)[awaited].tolist()))
            self.keep(replace(told, traits=np.zeros((len(told), self.record.traits.shape[1]))).take(awaited))

    def draw(self, k: int, draw: Callable[[int], Batch], answer: Callable[[Batch], None]) -> Batch:
        """`k` points of `draw` that the record does not hold. Those that it does go to `answer` at once."""
        self.is_new = False
        if self.record is None or self._task.noisy:
            return draw(k)
        new: list[Batch] = []
        for _ in range(MOST_ROUNDS):
            batch = draw(k)
            is_open = np.array([self._row_of(x) is None for x in batch.x])
            for i in np.flatnonzero(~is_open):
                is_open[i] = not self._settle(batch.take(slice(i, i + 1)), answer)
            new.append(batch.take(is_open))
            k -= len(new[-1])
            if not k:
                return Batch.join(*new)
        return Batch.join(*new, draw(k))

    def _settle(self, proposal: Batch, answer: Callable[[Batch], None]) -> bool:
        """Spare `proposal` its evaluation, if that has been made or is under way. A deliberate repeat is not spared."""
        row = None if is_repeat(proposal.tags[0]) else self._row_of(proposal.x[0])
        if row is None or self.record is None:
            return False
        known = self.record.take(slice(row, row + 1))
        if np.isnan(known.values[0]):
            return self._stand_in_for_pending(proposal)
        if np.isnan(known.outputs).any():  # the evaluation is needed for its residuals
            return False
        answer(replace(proposal, values=known.values, constraints=known.constraints, outputs=known.outputs))
        return True

    def _stand_in_for_pending(self, proposal: Batch) -> bool:
        """Let the result of a pending point from before the rebuild be that of `proposal`, which is the same point."""
        pending = self._task.pending
        unclaimed = (pending.born == FOREIGN) & (pending.tags == Request.SAMPLE)
        rows = np.flatnonzero(unclaimed & (pending.x == proposal.x).all(axis=1))[:1]
        for column in ("points", "traits", "born", "tags") if len(rows) else ():
            getattr(pending, column)[rows] = getattr(proposal, column)
        return len(rows) > 0

    def _row_of(self, x: Array) -> int | None:
        if not self._rows and self.record is not None:
            self._rows = {point.tobytes(): row for row, point in enumerate(self.record.x + 0.0)}
        return self._rows.get((x + 0.0).tobytes())  # the sum turns -0.0 into 0.0
