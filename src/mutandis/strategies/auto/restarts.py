"""When to give up on a run, and which kind of search to try next."""

import math

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

# The share of all evaluations that further descents may take: while behind the populations, and while level.
DESCENT_SHARE = (0.1, 0.5)
# A run is outdone once its values vary by less than this share of their distance to the record,
GAP = 0.01
# over this many generations.
WINDOW = 5
# Each wide run has this many times the population of the one before.
GROW = 2
# On a rugged function the first population is multiplied by the budget, in units of this many evaluations for each
# variable, up to the next factor: larger ones see past more minima, smaller ones finish sooner.
AMPLE, MOST_AFFORDED = 300, 4


def feasible_value(responses: Array) -> float:
    """The value; +inf if a constraint is violated by more than a search that approaches from outside leaves."""
    return math.inf if (responses[1:] > 1e-9).any() else float(responses[0])


class Run:
    """What the present run of CMA-ES has achieved."""

    stored = keys("champion", "recent", "steady", "polished")

    def __init__(self) -> None:
        self.champion: Batch | None = None
        """Its best point."""
        self.recent: list[list[float]] = []
        """The best and the middle value of its latest generations."""
        self.steady = 0
        """Generations for which the champion's integer variables have kept their values."""
        self.polished = False
        """Whether there is no more to gain with these integer values."""

    @property
    def value(self) -> float:
        return math.inf if self.champion is None else feasible_value(self.champion.responses[0])

    def follow(self, search: Strategy, generation: Batch) -> bool:
        """Take note of a ranked generation; True if it holds a new champion."""
        values, old, space = generation.values, self.champion, search.task.space
        self.recent = [*self.recent[1 - WINDOW :], [float(values[0]), float(values[len(values) // 2])]]
        self.steady += 1
        if old is not None and not generation.constraints.size and values[0] >= old.values[0]:
            return False
        top = generation.take(slice(1))
        if old is not None and generation.constraints.size and not search.merit(Batch.join(old, top)).argmin():
            return False
        if old is None or not space.integers or (top.x[0] != old.x[0])[space.integer].any():
            self.steady, self.polished = 0, space.integers == search.n
        self.champion = top
        return True

    def is_outdone(self, record: float) -> bool:
        """Whether it is settling at a value no better than `record`."""
        if len(self.recent) < WINDOW or record == math.inf:
            return False
        values = [value for pair in self.recent for value in pair]
        lowest, highest = min(values), max(values)
        return highest - lowest < GAP * (lowest - record) + 1e-13 * abs(lowest)


class Schedule:
    """Descents find the best of many funnels, large populations the bottom of a rugged one; both get their turn."""

    stored = keys("popsize", "descent_record", "record")

    def __init__(self, popsize: int) -> None:
        self.popsize = popsize
        """That of the latest run that began wide."""
        self.descent_record = math.inf
        """The best value that a descent has reached on a smooth function."""
        self.record = math.inf
        """The best value at which any search has ended."""

    def note(self, value: float, by_descent: bool = False) -> None:
        """Take note of where a search ended."""
        self.record = min(self.record, value)
        if by_descent:
            self.descent_record = min(self.descent_record, value)

    def descent_is_due(self, share: float) -> bool:
        """Whether to descend from a new start, given the share of evaluations that descents have had."""
        level = self.descent_record <= self.record + 1e-9 * abs(self.record)
        return self.descent_record < math.inf and share < DESCENT_SHARE[level]

    def afford(self, task: Task) -> int:
        """The population of the first run on a rugged function."""
        self.popsize = int(self.popsize * min(max((task.budget or 0) / (AMPLE * task.dimension), 1), MOST_AFFORDED))
        return self.popsize

    def grow(self) -> int:
        """The population of the next wide run."""
        self.popsize = min(int(GROW * self.popsize), 2**30)
        return self.popsize
