"""Finds out whether the objective is noisy, by asking again for a point."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.outcomes import AGREEMENT
from mutandis.common.stored import keys
from mutandis.core.noise import note_repeat
from mutandis.local.landscape import Landscape
from mutandis.local.precision import is_short
from mutandis.strategies.task import Task

REPEATS = 2
# A test whose repeats fail is begun this many times in all.
TRIES = 3


class NoiseTest:
    """Once in a run is enough.

    One repeat that agrees with the first value settles it, unless values are so coarse that this may be chance.
    Otherwise two repeats are asked together.

    | The two repeats                       | The objective                                           |
    | ------------------------------------- | ------------------------------------------------------- |
    | differ from each other                | is noisy, unless so faintly that it only loses digits   |
    | agree, but not with the first value   | drifts between generations, as with a new mini-batch    |
    | agree with the first value            | is deterministic                                        |
    """

    stored = keys("x", "values", "due", "is_quick", "tries", "drifts")

    def __init__(self, task: Task, landscape: Landscape) -> None:
        self._task = task
        self._landscape = landscape
        self.x: Array | None = None
        """The point, once the test has begun."""
        self.values: list[float] = []
        """Its first value, and then those of the repeats."""
        self.due = 0
        """How many repeats have not been asked yet."""
        self.is_quick = False
        """Whether a single repeat is under way, which may settle it."""
        self.tries = 0
        self.drifts = False

    @property
    def is_busy(self) -> bool:
        return self.x is not None and len(self.values) <= REPEATS

    def request(self, x: Array, value: float) -> None:
        """Begin the test at an evaluated point, unless it is needless."""
        if self.x is None and value < math.inf and self._task.noisy is None and self.tries < TRIES:
            self.x = x
            self.values = [float(value)]
            self.is_quick = not self._are_values_coarse(float(value))
            self.due = 1 if self.is_quick else REPEATS
            self.tries += 1

    def _are_values_coarse(self, value: float) -> bool:
        """Whether they have few digits, or different points have given the same one, as counts and shares do."""
        points = self._landscape.points
        # Points that agree in single precision may well give one value, so they count as one place.
        with np.errstate(over="ignore"):
            places = np.unique(points.x.astype(np.float32), axis=0)
        return is_short(value) or len(np.unique(points.responses[:, 0])) < len(places)

    def propose(self, k: int) -> list[Array]:
        count = min(k, self.due)
        self.due -= count
        return [] if self.x is None else [self.x] * count

    def receive(self, told: Batch) -> None:
        """Take in repeats."""
        if not self.is_busy:
            return
        if not told.finite.all():
            self.x = None
            self.due = 0
            return
        if self.is_quick:
            self.is_quick = False
            if told.values[0] != self.values[0]:
                self.due = REPEATS
                return
            self.values.append(self.values[0])  # a second repeat would give the same
        self.values += told.values.tolist()
        if not self.is_busy:
            first, second, third = self.values[: REPEATS + 1]
            precision = self._landscape.precision
            precision.note_repeats(self.values)
            note_repeat(self._task, second, third, precision.span)
            self.drifts = _agree(second, third) and not _agree(first, second)


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=AGREEMENT)
