"""Finding out whether values are noisy, and how much that upsets the ranking."""

import numpy as np

from mutandis.arrays import Array, Indices
from mutandis.batch import Batch
from mutandis.state import keys
from mutandis.strategies.cma import CMA

REPEAT = -1
# Two values of one point that agree to this share differ by rounding, as sums over threads do.
AGREEMENT = 1e-12
# The weight of one generation in the running reliability: more reacts sooner, less errs less.
SMOOTHING = 0.1


class NoiseGauge:
    """Has points evaluated a second time, and compares the two values."""

    stored = keys("x", "first", "others", "issued", "reliability")

    def __init__(self, n: int) -> None:
        self.x: Array = np.empty((0, n))
        self.first: Array = np.empty(0)
        self.others: Array = np.empty(0)
        self.issued = 0
        self.reliability = 1.0
        """The running correlation between a point's two ranks in its generation."""

    def repeat(self, generation: Batch, rows: Indices) -> None:
        """Ask again for some rows of `generation`."""
        self.x, self.first, self.issued = generation.x[rows], generation.values[rows], 0
        self.others = np.sort(generation.values)

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        """Up to `k` repeats that have not been asked."""
        if self.issued == len(self.x):
            return None
        x = self.x[self.issued : self.issued + k].copy()
        self.issued += len(x)
        return x, np.full(len(x), REPEAT)

    def receive(self, told: Batch) -> bool:
        """Compare the repeats among `told` with their first values; True if any differs."""
        if told.tags.min() >= 0:
            return False
        differs = False
        for x, second in zip(told.x[told.tags == REPEAT], told.values[told.tags == REPEAT], strict=True):
            first = self.first[(self.x == x).all(axis=1)]
            if len(first) and np.isfinite([first[0], second]).all():
                differs |= bool(abs(second - first[0]) > AGREEMENT * abs(second))
                low, high = min(first[0], second), max(first[0], second)
                shift = np.count_nonzero((low < self.others) & (self.others < high)) / max(len(self.others) - 1, 1)
                # Two independent ranks lie a third of the range apart.
                self.reliability += SMOOTHING * (1 - 3 * shift - self.reliability)
        return differs

    def react(self, search: CMA, generation: Batch, sigma: float) -> None:
        """Outgrow the noise, after a generation that was drawn with step size `sigma`."""
        self.repeat(generation, search.rng.choice(len(generation), NREP, replace=False))
        if self.reliability < NPOP[0]:
            most = min(NPOP[2] * search.n, (search.task.budget or np.inf) / NPOP[3], search.largest_popsize)
            grown = int(search.popsize * NPOP[1] + search.rng.random())
            search.popsize = max(search.popsize, int(min(grown, most)))
        if self.reliability < NSIG[0]:
            search.sigma = max(search.sigma, sigma * NSIG[1])


NREP = 2
NPOP = (0.5, 1.05, 20, 100)
NSIG = (0.25, 1.03)
