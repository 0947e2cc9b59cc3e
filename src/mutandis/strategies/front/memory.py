"""The evaluated points as the search for a front sees them: a penalty counts as a failure."""

import copy
import dataclasses
import hashlib

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.models.archive import LARGEST, Archive
from mutandis.models.non_dominated import NonDominated
from mutandis.strategies.task import Task

# The latest points are kept for the models: at most so many, and so many numbers.
MOST_POINTS, MOST_NUMBERS = 2000, 2**21
# So many of the latest failures are kept, to model the edge of their region.
MOST_FAILURES = 200
# So many of the latest points are recognised, and not asked again.
MOST_KEYS = 20_000
# A penalty lies this many times further above the best value than the median does, and its own spread is as much less.
ABOVE_MEDIAN = 1e3
# It also lies this many times further above the best value than any other does.
ABOVE_ALL = 10.0
# It must have been seen so often, beside so many different ordinary values.
FEWEST_PENALTIES, FEWEST_ORDINARY = 2, 4


class Memory:
    """Penalties are only hidden, so their points come back if later values show them to be ordinary."""

    stored = keys("everything", "failed", "keys", "ceilings")

    def __init__(self, task: Task) -> None:
        assert task.front is not None
        n = task.dimension
        self._task = task
        self._front = task.front
        self.everything = Archive(n, max(min(MOST_POINTS, MOST_NUMBERS // n), 2))
        """Its responses are the objectives, and then the constraints."""
        self.failed: Array = np.empty((0, n))
        self.keys: dict[str, bool] = {}
        """Those of the evaluated points, oldest first."""
        self.ceilings: Array = np.full(task.objectives, np.inf)
        """The value of each objective above which it is a penalty."""

    @property
    def front(self) -> NonDominated:
        """The front without penalties."""
        if not self._has_penalties:
            return self._front
        rows = ~self.are_penalties(self._front.values)
        front = copy.copy(self._front)
        front.x = front.x[rows]
        front.columns = front.columns[:, rows]
        front.constraints = front.constraints[rows]
        return front

    @property
    def archive(self) -> Archive:
        """The points to model."""
        if not self._has_penalties:
            return self.everything
        rows = ~self.are_penalties(self.everything.responses)
        archive = copy.copy(self.everything)
        archive.x = archive.x[rows]
        archive.responses = archive.responses[rows]
        return archive

    @property
    def failures(self) -> Array:
        """The latest points that failed or got a penalty."""
        if not self._has_penalties:
            return self.failed
        penalised = self.everything.x[self.are_penalties(self.everything.responses)]
        return np.vstack([self.failed, penalised[-MOST_FAILURES:]])

    @property
    def _has_penalties(self) -> bool:
        return min(self.ceilings.tolist()) < np.inf

    def are_penalties(self, responses: Array) -> Mask:
        """Which rows, that begin with the objectives, hold a penalty."""
        return np.asarray((responses[:, : len(self.ceilings)] > self.ceilings).any(axis=1))

    def find_penalties(self) -> None:
        """Judge anew which values are penalties. The archive must not be empty."""
        objectives = self.everything.responses[:, : len(self.ceilings)]
        self.ceilings = np.array([_ceiling(values) for values in objectives.T])

    def add(self, told: Batch, is_informative: Mask) -> None:
        """Remember results. Only the informative ones will be modelled."""
        self.keys.update(dict.fromkeys(map(key_of, told.x), True))
        while len(self.keys) > MOST_KEYS:
            del self.keys[next(iter(self.keys))]
        has_failed = ~(np.abs(responses_of(told)) <= LARGEST).all(axis=1)
        if has_failed.any():
            self.failed = np.vstack([self.failed, told.x[has_failed]])[-MOST_FAILURES:]
        if is_informative.any():
            after_the_first = np.hstack([told.outputs[:, 1:], told.constraints])
            self.everything.add(dataclasses.replace(told, constraints=after_the_first).take(is_informative))

    def is_evaluated(self, x: Array) -> bool:
        return key_of(x) in self.keys

    def is_pending(self, x: Array) -> bool:
        return bool((self._task.pending.x == x).all(axis=1).any())

    def responses_at(self, x: Array) -> Array | None:
        """Those of an evaluated point; None if it failed, got a penalty or is no longer kept."""
        archive, front = self.archive, self.front
        if len(rows := np.flatnonzero((archive.x == x).all(axis=1))):
            return archive.responses[rows[0]].copy()
        if len(rows := np.flatnonzero((front.x == x).all(axis=1))):
            return np.append(front.values[rows[0]], front.constraints[rows[0]])
        return None


def key_of(x: Array) -> str:
    """A short name for a point. The sum turns -0.0 into 0.0."""
    return hashlib.blake2b((x + 0.0).tobytes(), digest_size=8).hexdigest()


def responses_of(told: Batch) -> Array:
    """The objectives and then the constraints, one row a point."""
    return np.hstack([told.outputs, np.maximum(told.constraints, -LARGEST)])


def _ceiling(values: Array) -> float:
    """The value halfway up to a plateau that stands far above all other `values`; +inf if there is none."""
    best, worst = values.min(), values.max()
    height = worst - best
    on_plateau = values >= worst - height / ABOVE_MEDIAN
    if np.count_nonzero(on_plateau) < FEWEST_PENALTIES:
        return np.inf
    ordinary = np.unique(values[~on_plateau]) - best
    if len(ordinary) < FEWEST_ORDINARY:
        return np.inf
    stands_apart = height > ABOVE_ALL * ordinary[-1] and height > ABOVE_MEDIAN * np.median(ordinary)
    return float(best + height / 2) if stands_apart else np.inf
