"""Measures the noise by repeated evaluations, and advises CMA-ES on how to outgrow it."""

import math
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.strategies.cma import CMA

# The weight of one repeat in the running estimates: more reacts sooner, less errs less.
SMOOTHING = 0.1
# With this many variables for each point, a generation changes little. While the ranking is reliable, repeats are then
# asked that much less often: they take the place of samples.
SLOW = 8
# In so many first generations, long steps usually stand out above the noise, so there are no repeats.
FIRST_REPEATS = 6
# Below this rank correlation, the ranking is unreliable and the population grows.
UNRELIABLE = 0.7
# It grows by this factor each generation. More outgrows the noise sooner, and overshoots.
GROWTH = 1.05
# It grows to at most so many points for each variable.
MOST_PER_VARIABLE = 10
# And never so far that the budget has fewer generations than this.
FEWEST_GENERATIONS = 200
# Below this rank correlation the step size grows too, to lift the signal above the noise.
USELESS = 0.5
# It grows by this factor each generation.
WIDENING = 1.03
# The noise is also measured so many steps out.
FAR = 4.0
# If its logarithm is higher by this there, it grows with the signal, and longer steps would not help.
LOUDER = math.log(4)


class Remedy(NamedTuple):
    """Advice against noise."""

    popsize: int
    widening: float
    """A factor on the step size."""


class NoiseGauge:
    """Has points evaluated a second time, and compares the two values. It only reads the search."""

    stored = keys("x", "tags", "first", "issued", "others", "reliability", "level", "excess")

    def __init__(self, n: int) -> None:
        self.x: Array = np.empty((0, n))
        """The points to evaluate in this generation."""
        self.tags: Indices = np.empty(0, np.intp)
        self.first: Array = np.empty(0)
        """The first value of each; NaN until it has one."""
        self.issued = 0
        self.others: Array = np.empty(0)
        """The values of the generation that the points come from."""
        self.reliability = 1.0
        """The running correlation between a point's two ranks in its generation."""
        self.level: float | None = None
        """The logarithm of the noise among the latest samples."""
        self.excess = LOUDER
        """By how much that logarithm is higher far out."""

    @property
    def unreliable(self) -> bool:
        return self.reliability < UNRELIABLE

    @property
    def floor(self) -> float:
        """The size of noise that hides all differences and does not fade towards the mean; +inf if there is none."""
        hidden = self.unreliable and self.excess < LOUDER
        return math.exp(self.level) if hidden and self.level is not None else math.inf

    def propose(self, k: int) -> tuple[Array, Indices]:
        """Up to `k` repeats that have not been asked."""
        first = self.issued
        self.issued = min(first + k, len(self.x))
        return self.x[first : self.issued], self.tags[first : self.issued]

    def receive(self, repeats: Batch) -> None:
        """Compare repeats with their first values."""
        for x, second, tag in zip(repeats.x, repeats.values.tolist(), repeats.tags, strict=True):
            same = (self.x == x).all(axis=1)
            first = float(self.first[same.argmax()]) if same.any() else math.inf
            if math.isnan(first):
                self.first[same] = second
            elif math.isfinite(first - second):
                self._compare(min(first, second), max(first, second), distant=tag == Request.DISTANT)

    def advise(self, search: CMA, generation: Batch, old_spread: Array) -> Remedy:
        """Choose the next repeats and a remedy, after a generation that was drawn with `old_spread`."""
        interval = 1 if self.unreliable else max(search.n // (SLOW * search.popsize), 1)
        if search.age % interval == 0 and search.age >= FIRST_REPEATS:
            self._ask(generation, search.rng.choice(len(generation), 2, replace=False))
        if not self.unreliable:
            return Remedy(search.popsize, 1.0)
        most = min(MOST_PER_VARIABLE * search.n, (search.task.budget or math.inf) / FEWEST_GENERATIONS)
        grown = min(GROWTH * search.popsize + search.rng.random(), most, search.largest_popsize)
        distant = search.task.space.to_user(search.mean + FAR * (search.mutate(search.breed(1)) - search.mean))
        self.x = np.concatenate([self.x, distant, distant])
        self.first = np.append(self.first, [np.nan] * 2)
        self.tags = np.append(self.tags, [Request.DISTANT] * 2)
        widening = 1.0
        if self.reliability < USELESS and self.excess < LOUDER:
            widening = max(WIDENING * math.exp(np.log(old_spread / search.spread).mean()), 1.0)
        return Remedy(max(search.popsize, int(grown)), widening)

    def _ask(self, generation: Batch, rows: Indices) -> None:
        self.x = generation.x[rows]
        self.first = generation.values[rows]
        self.tags = np.full(len(rows), Request.REPEAT, np.intp)
        self.others = generation.values
        self.issued = 0

    def _compare(self, low: float, high: float, distant: bool) -> None:
        if high > low:
            level = math.log(high - low)
            change = level - (level if self.level is None else self.level)
            if distant:
                self.excess += SMOOTHING * (change - self.excess)
            else:
                self.level = level - (1 - 3 * SMOOTHING) * change  # it must keep up with a converging search
        if distant:
            return
        shift = np.count_nonzero((low < self.others) & (self.others < high)) / max(len(self.others) - 1, 1)
        # Two independent ranks lie a third of the range apart.
        self.reliability += SMOOTHING * (1 - 3 * shift - self.reliability)
