"""Points that were asked and not yet told."""

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys

# Older points are forgotten past either limit; told after all, they count as points from elsewhere.
MAX_POINTS = 1024
MAX_NUMBERS = 2**21
# A told point is an asked one, rounded or repaired, if it moved less than this share of its step from the mean.
KINSHIP = 0.5


class Pending:
    """Finds, by value, the asked point behind each told one."""

    stored = keys("waiting")

    def __init__(self) -> None:
        self.waiting: Batch | None = None

    def add(self, asked: Batch) -> None:
        """Remember `asked`, and as many older points as the limits allow."""
        if self.waiting is not None:
            room = min(MAX_POINTS, MAX_NUMBERS // (asked.x.shape[1] + asked.traits.shape[1]))
            older = self.waiting.take(slice(-room, None)) if len(self.waiting) > room > 0 else self.waiting
            asked = Batch.join(older if room else None, asked)
        self.waiting = asked

    def are_all(self, x: Array) -> bool:
        """Whether `x` is everything that waits, unchanged and in order: the usual case, which needs no search."""
        return self.waiting is not None and x.tobytes() == self.waiting.x.tobytes()

    def match(self, x: Array, centre: Array, unit: Array) -> Indices:
        """For each told point the row of `waiting` that it stands for, or -1."""
        rows = np.full(len(x), -1)
        if self.waiting is None:
            return rows
        asked, free = self.waiting.x, np.ones(len(self.waiting), bool)
        for i, point in enumerate(x):
            alike = np.flatnonzero(free & (asked[:, 0] == point[0]))
            equal = alike[(asked[alike] == point).all(axis=1)]
            if len(equal):
                rows[i], free[equal[0]] = equal[0], False
        for i in np.flatnonzero(rows < 0).tolist():
            distances = np.where(free, np.abs((asked - x[i]) / unit).sum(axis=1), np.inf)
            j = int(distances.argmin())
            if distances[j] < KINSHIP * np.abs((asked[j] - centre) / unit).sum():
                rows[i], free[j] = j, False
        return rows

    def claim(self, rows: Indices | None = None) -> Batch:
        """Remove and return some rows, or all."""
        assert self.waiting is not None
        claimed, self.waiting = self.waiting, None
        if rows is None:
            return claimed
        if len(rows) < len(claimed):
            left = np.ones(len(claimed), bool)
            left[rows] = False
            self.waiting = claimed.take(left)
        return claimed.take(rows)
