"""What the present run of CMA-ES has achieved."""

import math

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.strategies.base import Strategy

# A run is outdone once its values vary by less than this share of their distance to the record,
GAP = 0.01
# over this many generations.
WINDOW = 5
# It has come back to a known minimum once its values are this share as far from it as its first ones were.
RETURNED = 1e-4


def feasible_value(responses: Array) -> float:
    """The value; +inf if a constraint is violated by more than a search that approaches from outside leaves."""
    return math.inf if (responses[1:] > 1e-9).any() else float(responses[0])


class Progress:
    """Follows one run, from its start or restart."""

    stored = keys("champion", "recent", "steady", "first", "hidden", polished="exhausted")

    def __init__(self) -> None:
        self.champion: Batch | None = None
        """Its best point."""
        self.recent: list[list[float]] = []
        """The best and the middle value of its latest generations."""
        self.steady = 0
        """Generations for which the champion's integer variables have kept their values."""
        self.exhausted = False
        """Whether there is no more to gain with these integer values."""
        self.first = math.inf
        """The middle value of its first generation."""
        self.hidden = 0
        """Generations in a row in which faint noise has hidden all differences."""

    @property
    def value(self) -> float:
        return math.inf if self.champion is None else feasible_value(self.champion.responses[0])

    def follow(self, search: Strategy, generation: Batch) -> bool:
        """Take note of a ranked generation; True if it holds a new champion."""
        values, old, space = generation.values, self.champion, search.task.space
        middle = float(values[len(values) // 2])
        self.recent = [*self.recent[1 - WINDOW :], [float(values[0]), middle]]
        self.steady += 1
        if old is None:
            self.first = middle
        elif not generation.constraints.size and values[0] >= old.values[0]:
            return False
        top = generation.take(slice(1))
        if old is not None and generation.constraints.size and not search.merit(Batch.join(old, top)).argmin():
            return False
        if old is None or not space.integers or (top.x[0] != old.x[0])[space.integer].any():
            self.steady = 0
            self.exhausted = space.integers == search.n
        self.champion = top
        return True

    def has_returned_to(self, record: float) -> bool:
        """Whether its values have closed in on `record`."""
        if not self.recent:
            return False
        return max(abs(value - record) for value in self.recent[-1]) < RETURNED * abs(self.first - record)

    def is_outdone(self, record: float) -> bool:
        """Whether it is settling at a value no better than `record`."""
        if len(self.recent) < WINDOW or record == math.inf:
            return False
        values = [value for pair in self.recent for value in pair]
        lowest, highest = min(values), max(values)
        return highest - lowest < GAP * (lowest - record) + 1e-13 * abs(lowest)
