"""Points that were asked and not yet told. They stand in `task.pending`, and only this module changes that."""

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import Request
from mutandis.core.sampler import from_elsewhere
from mutandis.strategies.base import Strategy

# Older points are forgotten past either limit; told after all, they count as points from elsewhere.
MAX_POINTS = 1024
MAX_NUMBERS = 2**21
# A told point is an asked one, rounded or repaired, if it moved less than this share of its step from the mean.
KINSHIP = 0.5
# A told point that differs from the asked one by less than this share of its step still counts as a sample.
NEGLIGIBLE = 0.01
# In place of the row of a told point that was never asked.
UNKNOWN = -1


class Pending:
    """Remembers asked points, and finds by value the one behind each told point."""

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.task = strategy.task
        self._nothing = self.task.pending.take(slice(0))

    def add(self, asked: Batch) -> Batch:
        """Remember `asked`, and as many older points as the limits allow. Return those that need an evaluation."""
        if not len(self.task.pending):
            self.task.pending = asked
            return asked
        asked = self._merge_with_start(asked)
        room = min(MAX_POINTS, MAX_NUMBERS // (asked.x.shape[1] + asked.traits.shape[1]))
        self.task.pending = Batch.join(self.task.pending.take(slice(-room, None)), asked) if room else asked
        return asked

    def claim(self, x: Array) -> Batch:
        """The told points `x`, with what is known from their asking. They are no longer pending."""
        pending = self.task.pending
        if x.tobytes() == pending.x.tobytes():  # the plain loop, which the search below would slow by a third
            self.task.pending = self._nothing
            return pending
        rows = self._equal_rows(x)
        self._add_similar_rows(rows, x)
        asked = rows != UNKNOWN
        if not asked.any():
            return from_elsewhere(self.strategy, x)
        known = self._remove(rows[asked])
        if (known.x != x[asked]).any():
            self._move(known, x[asked])
        if asked.all():
            return known
        told_order = np.argsort(~asked, kind="stable").argsort()
        return Batch.join(known, from_elsewhere(self.strategy, x[~asked])).take(told_order)

    def substitute(self, x: Array) -> None:
        """Put `x` in place of the latest points, which will never be evaluated. Those alike keep their tags."""
        pending = self.task.pending
        older = pending.take(slice(len(pending) - len(x)))
        self.task.pending = pending.take(slice(len(older), None))
        substitutes = self.claim(x)
        self.task.pending = Batch.join(older, substitutes) if len(older) else substitutes

    def _merge_with_start(self, asked: Batch) -> Batch:
        """The loop asks for `x0` by itself. If a strategy then proposes it, one evaluation serves both."""
        pending = self.task.pending
        if pending.born[0] != FOREIGN or pending.tags[0] != Request.SAMPLE:
            return asked
        proposes_start = (asked.x == pending.x[0]).all(axis=1) & (asked.tags != Request.SAMPLE)
        if not proposes_start.any():
            return asked
        is_first = np.arange(len(asked)) == proposes_start.argmax()
        self.task.pending = Batch.join(asked.take(is_first), pending.take(slice(1, None)))
        return asked.take(~is_first)

    def _equal_rows(self, x: Array) -> Indices:
        """For each told point, the oldest pending row with the same bits."""
        rows_of: dict[bytes, list[int]] = {}
        for row, point in enumerate(self.task.pending.x + 0.0):  # the sum turns -0.0 into 0.0
            rows_of.setdefault(point.tobytes(), []).append(row)
        candidates = [rows_of.get(point.tobytes()) for point in x + 0.0]
        return np.array([rows.pop(0) if rows else UNKNOWN for rows in candidates], np.intp)

    def _add_similar_rows(self, rows: Indices, x: Array) -> None:
        """Fill in the unknown `rows` of the told points that were rounded or repaired."""
        asked = self.task.pending.x
        if not len(asked) or UNKNOWN not in rows:
            return
        steps = self._distances(asked, self._centre())
        free = np.ones(len(asked), bool)
        free[rows[rows != UNKNOWN]] = False
        for i in np.flatnonzero(rows == UNKNOWN):
            distances = np.where(free, self._distances(asked, x[i]), np.inf)
            nearest = distances.argmin()
            if distances[nearest] < KINSHIP * steps[nearest]:
                rows[i] = nearest
                free[nearest] = False

    def _remove(self, rows: Indices) -> Batch:
        pending = self.task.pending
        left = np.delete(np.arange(len(pending)), rows)
        self.task.pending = pending.take(left) if len(left) else self._nothing
        return pending.take(rows)

    def _move(self, asked: Batch, x: Array) -> None:
        """Move `asked` to `x`, where it was really evaluated."""
        moves = self._distances(x, asked.x)
        asked.born[moves > NEGLIGIBLE * self._distances(asked.x, self._centre())] = FOREIGN
        asked.points = np.where(x == asked.x, asked.points, self.task.space.to_search(x, asked.points))
        asked.x = x

    def _centre(self) -> Array:
        return self.task.space.to_user(self.strategy.mean)

    def _distances(self, x: Array, y: Array) -> Array:
        return np.abs((x - y) / self.task.space.variables.sigma0).sum(axis=1)
