"""The evaluated points that the models of the whole space are fitted to."""

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.models.archive import LARGEST
from mutandis.space.variables import Variables

# More points know more combinations; a fit costs the cube of their number.
CAPACITY = 200
# Of two points with the same whole numbers and this close in first step sizes, only the better is kept.
CLOSE = 0.02


class Memory:
    """Without noise, the best points that lie apart. With noise, where the best are also the luckiest, the latest."""

    stored = keys("x", "values", "violations")

    def __init__(self, variables: Variables) -> None:
        self._reach = np.where(variables.integer, 0.0, CLOSE * variables.sigma0)
        self.x: Array = np.empty((0, len(variables.x0)))
        self.values: Array = np.empty(0)
        self.violations: Array = np.empty(0)

    def __len__(self) -> int:
        return len(self.x)

    def closeness(self, points: Array) -> Mask:
        """A row for each of `points`, which says which of the kept points it is close to."""
        rows, columns = np.nonzero(np.abs(points[:, :1] - self.x[:, 0]) <= self._reach[0])
        are_close = np.zeros((len(points), len(self)), bool)
        are_close[rows, columns] = (np.abs(points[rows] - self.x[columns]) <= self._reach).all(axis=1)
        return are_close

    def add(self, told: Batch, noisy: bool) -> None:
        """Take in results, failed ones too."""
        for x, value, violation in zip(told.x, told.values.tolist(), told.violations.tolist(), strict=True):
            close = np.flatnonzero(self.closeness(x[None])[0])
            if len(close) and not noisy:
                if (violation, value) >= (self.violations[close[0]], self.values[close[0]]) or value == np.inf:
                    continue
                self._forget(close[0])
            elif len(self) >= CAPACITY:
                self._forget(0 if noisy else int(self.merits().argmax()))
            self.x = np.vstack([self.x, x])
            self.values = np.append(self.values, value)
            self.violations = np.append(self.violations, violation)

    def merits(self) -> Array:
        """One finite number for each point: its value if it is feasible, and otherwise more than the best of those."""
        usable = (self.values < LARGEST) & (self.violations < LARGEST)
        feasible = usable & (self.violations == 0)
        if not usable.any():
            return np.zeros(len(self))
        values = self.values.clip(-LARGEST, LARGEST)
        violations = np.where(usable, self.violations, 0.0)
        if not feasible.any():
            merits = violations
        elif violations.any():
            least = values[feasible].min()
            gap = np.median(np.abs(values[usable] - least)) or 1.0
            severity = violations / (violations + np.median(violations[violations > 0]))
            merits = np.maximum(values, least) + 2 * gap * severity
        else:
            merits = values
        highest, lowest = merits[usable].max(), merits[usable].min()
        return np.where(usable, merits, highest if highest > lowest else highest + abs(highest) + 1)

    def _forget(self, row: int) -> None:
        self.x = np.delete(self.x, row, axis=0)
        self.values = np.delete(self.values, row)
        self.violations = np.delete(self.violations, row)
