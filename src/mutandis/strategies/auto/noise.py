"""Finding out whether values are noisy, and outgrowing the noise."""

import math

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.strategies.cma import CMA

REPEAT, DISTANT = -1, -2
"""The tags of a second evaluation, and of the two evaluations of a point far out."""
# Two values of one point that agree to this share differ by rounding, as sums over threads do.
AGREEMENT = 1e-12
# The weight of one repeat in the running estimates: more reacts sooner, less errs less.
SMOOTHING = 0.1
# Below this reliability the population grows by the next factor each generation,
UNRELIABLE, GROWTH = 0.7, 1.05
# to at most so many for each variable, and never so far that the budget has fewer generations than this.
MOST_PER_VARIABLE, FEWEST_GENERATIONS = 10, 200
# Below this reliability the search widens by the next factor each generation, to lift the signal above the noise,
DROWNED, WIDENING = 0.5, 1.03
# unless the noise this many steps out is over four times as strong: it would then grow with the signal.
FAR, LOUDER = 4.0, math.log(4)


class NoiseGauge:
    """Has points evaluated a second time, and compares the two values."""

    stored = keys("x", "tags", "first", "issued", "others", "reliability", "level", "excess")

    def __init__(self, n: int) -> None:
        self.x: Array = np.empty((0, n))
        self.tags: Indices = np.empty(0, np.intp)
        self.first: Array = np.empty(0)
        """The first value of each point; NaN until it has one."""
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

    def repeat(self, generation: Batch, rows: Indices) -> None:
        """Ask again for some rows of `generation`."""
        self.x, self.first, self.tags = generation.x[rows], generation.values[rows], np.full(len(rows), REPEAT)
        self.others, self.issued = generation.values, 0

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        """Up to `k` repeats that have not been asked."""
        first, self.issued = self.issued, min(self.issued + k, len(self.x))
        return (self.x[first : self.issued], self.tags[first : self.issued].copy()) if self.issued > first else None

    def receive(self, told: Batch) -> bool:
        """Compare the repeats among `told` with their first values; True if any differs."""
        differs = False
        for i in np.flatnonzero(told.tags < 0):
            same, second = (self.x == told.x[i]).all(axis=1), float(told.values[i])
            first = float(self.first[same.argmax()]) if same.any() else math.inf
            if math.isnan(first):
                self.first[same] = second
            elif math.isfinite(first - second):
                differs |= abs(first - second) > AGREEMENT * abs(second)
                self._compare(min(first, second), max(first, second), distant=told.tags[i] == DISTANT)
        return differs

    def react(self, search: CMA, generation: Batch, spread: Array) -> None:
        """Answer the noise, after a generation that was drawn with this `spread`."""
        self.repeat(generation, search.rng.choice(len(generation), 2, replace=False))
        if not self.unreliable:
            return
        most = min(MOST_PER_VARIABLE * search.n, (search.task.budget or math.inf) / FEWEST_GENERATIONS)
        grown = min(GROWTH * search.popsize + search.rng.random(), most, search.largest_popsize)
        search.popsize = max(search.popsize, int(grown))
        distant = search.task.space.to_user(search.mean + FAR * (search.mutate(search.breed(1)) - search.mean))
        self.x = np.concatenate([self.x, distant, distant])
        self.first, self.tags = np.append(self.first, [np.nan] * 2), np.append(self.tags, [DISTANT] * 2)
        if self.reliability < DROWNED and self.excess < LOUDER:
            search.rescale(max(WIDENING * math.exp(np.log(spread / search.spread).mean()), 1.0))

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
