"""When the best point must get its local search, which kind of search to restart with, and how wide."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.local.ending import Ending, Outcome
from mutandis.space.variables import Variables
from mutandis.strategies.auto.progress import feasible_value
from mutandis.strategies.task import Task

# The share of all evaluations for local searches from new starts: while behind the populations, and while level.
LOCAL_SHARE = (0.1, 0.5)
# Each wide run has this many times the population of the one before.
GROW = 2
# On a rugged function the first population is multiplied by the budget, in units of this many evaluations for each
# variable, up to the next factor: larger ones see past more minima, smaller ones finish sooner.
AMPLE, MOST_AFFORDED = 300, 4
# The best point gets its local search when this share of the budget is left, or so many times n + 1 evaluations.
RESERVE, MOST_RESERVED = 0.3, 60
# CMA-ES has at least so many times n + 1 evaluations before an abandoned search is taken up again.
SHORTEST_TURN = 40
# A measured scale replaces the first step size only if they differ by more than this factor.
DIFFERENT = 10.0


def guessed_scales(variables: Variables) -> Array:
    """The scales of the first local search: `sigma0`, unless that comes from bounds far wider than the start."""
    size = np.abs(variables.x0)
    by_start = np.where((size > 1) | ((size < 1e-3) & (size > 1e-100)), size, 1.0) / 2
    return np.where(variables.guessed & (variables.sigma0 > DIFFERENT * by_start), by_start, variables.sigma0)


def scales_are_doubtful(variables: Variables) -> bool:
    """Whether some continuous variable has neither a `sigma0` of the user's nor bounds that tell its scale."""
    by_range = guessed_scales(variables) == (variables.upper - variables.lower) / 4
    return bool((variables.guessed & ~variables.integer & ~by_range).any())


class Schedule:
    """Local searches find the best of many funnels, large populations the bottom of a rugged one. They take turns."""

    stored = keys("popsize", "local_record", "record", "local_spent", "measured", "starts", "rugged", "searched_at")

    def __init__(self, task: Task, popsize: int) -> None:
        self._task = task
        self.popsize = popsize
        """That of the latest run that began wide."""
        self.local_record = math.inf
        """The best value that a local search has reached by itself."""
        self.record = math.inf
        """The best value at which any search has ended."""
        self.local_spent = 0
        """The evaluations of all local searches from new starts."""
        self.measured: Array | None = None
        """The variables' scales, if they have turned out far from the first step sizes."""
        self.starts = 0
        self.searched_at = 0
        """`nfev` when the latest local search ended."""
        self.rugged = False
        """Whether the first search found the function rugged, until the population has grown for that."""

    @property
    def local_is_due(self) -> bool:
        """Whether the next start is a local search's."""
        level = self.local_record <= self.record + 1e-9 * abs(self.record)
        if not self.is_ample:  # a population would not get to the end
            return self.local_record < math.inf
        return self.local_record < math.inf and self.local_spent < LOCAL_SHARE[level] * self._task.nfev

    @property
    def is_ample(self) -> bool:
        """Whether the budget leaves CMA-ES the time to do better than a local search that is in trouble."""
        return self._task.budget is None or self._task.budget >= AMPLE * self._task.dimension

    @property
    def polish_is_overdue(self) -> bool:
        """Whether CMA-ES has had as many evaluations as went before it, and enough to get anywhere."""
        turn = max(self.searched_at, SHORTEST_TURN * (self._task.dimension + 1))
        return self._task.nfev >= self.searched_at + turn

    @property
    def is_last_chance(self) -> bool:
        """Whether the budget has come down to what a local search needs, and none has run since."""
        task = self._task
        if task.budget is None:
            return False
        reserve_begins = task.budget - min(RESERVE * task.budget, MOST_RESERVED * (task.dimension + 1))
        return task.nfev >= reserve_begins and self.searched_at < reserve_begins

    def note(self, value: float) -> None:
        """Take note of where a search ended."""
        self.record = min(self.record, value)

    def note_local_search(self, ending: Ending, by_itself: bool) -> None:
        """Take note of a local search, which has got there `by_itself` or from a point that CMA-ES found."""
        self.searched_at = self._task.nfev
        if ending.outcome is not Outcome.NOTHING:
            value = feasible_value(ending.position.responses)
            self.note(value)
            if by_itself:
                self.local_record = min(self.local_record, value)

    def note_scales(self, scales: Array) -> None:
        """Take note of the scales that a local search has measured for the continuous variables."""
        sigma0 = self._task.space.variables.sigma0
        scales, continuous = sigma0.copy(), scales
        scales[~self._task.space.integer] = continuous
        differ = (scales > DIFFERENT * sigma0) | (DIFFERENT * scales < sigma0)
        self.measured = np.where(differ, scales, sigma0) if differ.any() else None

    def next_scales(self) -> Array:
        """The step sizes of the next start.

        A measured scale that is far smaller than `sigma0` may be the whole problem's, or just one basin's. So the
        starts go through it, the geometric mean of the two, and `sigma0`, in turn.
        """
        sigma0 = self._task.space.variables.sigma0
        if self.measured is None:
            return sigma0
        weight = (1.0, 0.0, 0.5)[self.starts % 3]
        self.starts += 1
        return np.maximum(self.measured, self.measured**weight * sigma0 ** (1 - weight))

    def first_population(self) -> int:
        """That of the first wide run, which is larger on a rugged function if the budget allows."""
        task = self._task
        if self.rugged:
            self.rugged = False
            self.popsize = int(self.popsize * min(max((task.budget or 0) / (AMPLE * task.dimension), 1), MOST_AFFORDED))
        return self.popsize

    def grow(self) -> int:
        """The population of the next wide run."""
        self.popsize = min(int(GROW * self.popsize), 2**30)
        return self.popsize
