"""Which part of the search gets the next evaluation."""

from enum import IntEnum

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.stored import keys


class Source(IntEnum):
    """Who has asked for a point. These are the tags of the search."""

    CMA = 0
    SEARCH = 1
    PUSH = 2
    FILL = 3
    BLEND = 4
    MUTATION = 5


# The share of each source, in that order. On a smooth problem they move from the first row to the second,
EARLY = (0.0, 0.1, 0.25, 0.2, 0.2, 0.25)
LATE = (0.0, 0.25, 0.25, 0.2, 0.1, 0.2)
# which holds from this many evaluations for each variable. The third is for a rugged one.
LATE_FROM = 100
RUGGED = (0.75, 0.06, 0.04, 0.02, 0.04, 0.09)
# A problem is smooth if blends fill this much of the gaps that they are tried on, and rugged below the second share.
SMOOTH_ABOVE, RUGGED_BELOW = 0.6, 0.25
# Each blend leaves this much weight to the earlier ones. Before the first, smoothness is assumed with this weight.
BLEND_MEMORY, PRESUMPTION = 0.95, 0.3
# This share goes by the hypervolume that sources have lately gained. Searches, which gain by rare leaps, get none.
EARNED = 0.4
# Each evaluation of a source leaves this much weight to its earlier gains.
GAIN_MEMORY = 0.97
# CMA-ES gets this much more while another source cannot work.
STAND_IN = 0.2


class Shares:
    """Deals out evaluations in turn, by shares that follow how rugged the problem is and what each source gains."""

    stored = keys("credits", "smoothness", "weight", "gains")

    def __init__(self, n: int) -> None:
        self._n = n
        self.credits = np.zeros(len(Source))
        """The evaluations that each source is owed."""
        self.smoothness = SMOOTH_ABOVE
        self.weight = PRESUMPTION
        self.gains = np.zeros(len(Source))
        """Each source's recent gain of hypervolume for an evaluation."""

    def deal(self, k: int, nfev: int, able: Mask) -> Indices:
        """How many of `k` points go to each source. Only those that are `able` get any."""
        shares = self._shares(nfev) * able
        if not able.all():
            shares[Source.CMA] += STAND_IN
        shares /= shares.sum()
        self.credits = self.credits * able + k * shares
        counts = np.floor(self.credits).clip(0).astype(np.intp)
        while counts.sum() < k:
            counts[np.where(able, self.credits - counts, -np.inf).argmax()] += 1
        while counts.sum() > k:
            counts[np.where(counts > 0, self.credits - counts, np.inf).argmin()] -= 1
        self.credits -= counts
        return counts

    def note_blend(self, width: float, entered: bool) -> None:
        """Take note of whether a blend has filled its gap. Narrow gaps close on any problem, so they count less."""
        if not width:  # it has gone beyond an end
            return
        self.weight = BLEND_MEMORY * self.weight + width
        self.smoothness += width / self.weight * (entered - self.smoothness)

    def note_gain(self, source: int, gain: float) -> None:
        self.gains[source] += (1 - GAIN_MEMORY) * (gain - self.gains[source])

    def _shares(self, nfev: int) -> Array:
        lateness = min(nfev / (LATE_FROM * self._n), 1.0)
        ruggedness = min(max((SMOOTH_ABOVE - self.smoothness) / (SMOOTH_ABOVE - RUGGED_BELOW), 0.0), 1.0)
        mix = [(1 - ruggedness) * (1 - lateness), (1 - ruggedness) * lateness, ruggedness]
        shares: Array = np.dot(mix, [EARLY, LATE, RUGGED])
        merits = self.gains * (np.arange(len(Source)) != Source.SEARCH)
        if not merits.any():
            return shares
        merits = np.square(merits / merits.max())
        return (1 - EARNED) * shares + EARNED * merits / merits.sum()
