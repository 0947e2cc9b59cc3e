"""The points that no other beats in every objective."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys

# The most points, and the most numbers, that are kept. Past either, the crowded parts are thinned to this share.
MOST_POINTS, MOST_NUMBERS, THINNED = 5000, 2**22, 0.8


class NonDominated:
    """A bounded set of points, none of which is as good as another in every objective. Lower is better."""

    stored = keys("x", "columns", "constraints", "varied")

    def __init__(self, n: int, objectives: int) -> None:
        self.capacity = max(min(MOST_POINTS, MOST_NUMBERS // n), 10 * objectives)
        self.x: Array = np.empty((0, n))
        self.columns: Array = np.empty((objectives, 0))
        """One row an objective, which makes comparisons several times faster."""
        self.constraints: Array = np.empty((0, 0))
        self.varied = False
        """Whether any two of the offered points differed in their values."""

    def __len__(self) -> int:
        return len(self.x)

    @property
    def values(self) -> Array:
        """One row a point."""
        return self.columns.T

    def offer(self, x: Array, values: Array, constraints: Array) -> None:
        """Add each row that no point equals or dominates, and drop the points that it dominates."""
        for point, column, levels in zip(x, values[:, :, None], constraints, strict=True):
            self.varied = self.varied or bool((self.columns != column).any())
            if (self.columns <= column).all(axis=0).any():
                continue
            dominated = (column <= self.columns).all(axis=0)
            if dominated.any():
                self._keep(np.flatnonzero(~dominated))
            self.constraints = np.concatenate([self.constraints.reshape(len(self), len(levels)), levels[None]])
            self.x = np.concatenate([self.x, point[None]])
            self.columns = np.concatenate([self.columns, column], axis=1)
            if len(self) > self.capacity:
                self._thin()

    def _thin(self) -> None:
        """Keep each objective's best point, and one point in each cell of the finest grid that leaves room."""
        ideal, nadir = self.values.min(axis=0), self.values.max(axis=0)
        scaled = (self.values / 2 - ideal / 2) / np.maximum(nadir / 2 - ideal / 2, 1e-300)
        cells = 10.0 * self.capacity
        while True:
            _, kept = np.unique(np.floor(cells * scaled), axis=0, return_index=True)
            kept = np.union1d(kept, scaled.argmin(axis=0))
            if len(kept) <= THINNED * self.capacity:
                self._keep(kept)
                return
            cells *= 0.8

    def _keep(self, rows: np.ndarray) -> None:
        self.x = self.x.take(rows, axis=0)
        self.constraints = self.constraints.take(rows, axis=0)
        self.columns = self.columns.take(rows, axis=1)
