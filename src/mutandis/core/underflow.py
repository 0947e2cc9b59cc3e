"""Whether the objective falls without end as a variable on a logarithmic scale goes to 0."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.answer import Best
from mutandis.space.numbers import LOG_LIMIT
from mutandis.strategies.task import Task

# Values that differ by less than the first share of their size, or by less than the second number, are the same.
RELATIVE, ABSOLUTE = 1e-9, 1e-30


class Underflow:
    """Asks for one point when such a variable of the best point is as small as a float can be.

    The variable may be there because it has stopped mattering, as an offset that tends to 0 does. The same point with
    the variable at the square root of its value, which is still next to nothing, tells the two cases apart.
    """

    stored = keys("tested", "value", "is_unbounded")

    def __init__(self, task: Task) -> None:
        self._task = task
        variables = task.space.variables
        self._open = np.flatnonzero(variables.layout.logarithmic[variables.free] & np.isinf(variables.lower))
        self.tested: list[int] = []
        """The variables that have had their test."""
        self.value = math.inf
        """The best value when the latest test was asked."""
        self.is_unbounded = False

    def propose(self, best: Best) -> Array | None:
        """The point of a test as a row, if one is due."""
        if not len(self._open) or best.row is None or best.violation > 0:
            return None
        due = [i for i in self._open.tolist() if best.row.x[0, i] <= -LOG_LIMIT and i not in self.tested]
        if not due:
            return None
        self.tested, self.value = self.tested + due, best.value
        x, task = best.row.x.copy(), self._task
        x[0, due] = -LOG_LIMIT / 2
        is_barred = task.constraints is not None and task.handler.feasible_only and (task.constraints(x) > 0).any()
        return None if is_barred else task.space.variables.nearest(x)

    def receive(self, told: Batch) -> None:
        """Take note of the result of a test."""
        if self.tested:
            values = told.values[(told.tags == Request.UNDERFLOW) & (told.values < math.inf)]
            self.is_unbounded |= bool((values - self.value > RELATIVE * abs(self.value) + ABSOLUTE).any())
