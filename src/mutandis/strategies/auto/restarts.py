"""Which kind of search to try next, and when to give up on the present one."""

import math

from mutandis.batch import Batch
from mutandis.state import keys

# The share of all evaluations that further descents may take: while behind the populations, and while level.
DESCENT_SHARE = (0.1, 0.5)
# A run is outdone once its values vary by less than this share of their distance to the record,
GAP = 0.01
# over this many generations.
WINDOW = 5
GROW = 2


class Schedule:
    """Descents find the best of many funnels, large populations the bottom of a rugged one; both get their turn."""

    stored = keys("popsize", "descent_record", "record", "recent")

    def __init__(self, popsize: int) -> None:
        self.popsize = popsize
        """That of the latest run that began wide."""
        self.descent_record = math.inf
        """The best value at which a descent has converged."""
        self.record = math.inf
        """The best value at which any search has ended."""
        self.recent: list[list[float]] = []

    def follow(self, generation: Batch) -> None:
        """Note the best and the middle value of a ranked generation."""
        values = generation.values
        self.recent = [*self.recent[1 - WINDOW :], [float(values[0]), float(values[len(values) // 2])]]

    def close(self, value: float, converged_descent: bool = False) -> None:
        """Note where a search ended; +inf if not at a feasible point."""
        self.record, self.recent = min(self.record, value), []
        if converged_descent:
            self.descent_record = min(self.descent_record, value)

    @property
    def outdone(self) -> bool:
        """Whether the present run is settling at a value no better than the record."""
        if len(self.recent) < WINDOW or self.record == math.inf:
            return False
        lowest, highest = min(map(min, self.recent)), max(map(max, self.recent))
        return highest - lowest < GAP * (lowest - self.record) + 1e-13 * abs(lowest)

    def descent_is_due(self, share: float) -> bool:
        """Whether to descend from a new start, given the share of evaluations that descents have had."""
        level = self.descent_record <= self.record + 1e-9 * abs(self.record)
        return self.descent_record < math.inf and share < DESCENT_SHARE[level]

    def grow(self) -> int:
        """The population of the next wide run."""
        self.popsize = min(int(GROW * self.popsize), 2**30)
        return self.popsize
