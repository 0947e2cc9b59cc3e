"""The account of one local search, and the limits on it."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.trust_region import TrustRegion

# Evaluations and trials are counted here in units of n + 1.
# On an exact function the descent takes over after so many evaluations,
DESCEND_AFTER = 30
# or sooner if fewer than this share of them gain anything, once there have been so many in all.
STRUGGLING, FEWEST = 0.45, 40
# The trust region ends after so many trials, since it can crawl along a kink for ever.
MOST_TRIALS = 150
# The function is rugged if after so many evaluations it bends this many times more than the first steps allow.
RUGGED_AFTER, RUGGED = 8, 10.0
# A search that may leave does so after so many evaluations of a rugged function.
MOST_WHILE_RUGGED = 40
# How often a search goes on after its check has found a better point: if it may leave, and if not.
RESUMPTIONS = (1, 3)


@record
@dataclass
class Account:
    """What one local search has spent and seen."""

    record: float = math.inf
    """A search that ends above this value is not worth a check."""
    may_leave: bool = False
    """Whether it may end unfinished where CMA-ES would do better."""
    spent: int = 0
    entered: int = 0
    """`spent` when the present stage began."""
    resumptions: int = 0
    origin: list[Array] = field(default_factory=list)
    """Where its opening began, and the responses there. Empty if it has had none."""
    curvatures: Array = field(default_factory=lambda: np.empty(0))
    """The most curvature along each axis that the opening's steps allow, until `rugged` has been judged by it."""
    rugged: bool = False
    rough: bool = False
    """Whether the descent has ended within fewer steps than there are variables."""

    @property
    def may_resume(self) -> bool:
        return self.resumptions < RESUMPTIONS[0 if self.may_leave else 1]

    def judge_ruggedness(self, search: TrustRegion, now: bool = False) -> None:
        """Compare the curvature close by with the rise further out, once the model is good enough, or `now`."""
        if len(self.curvatures) and (now or self.spent >= RUGGED_AFTER * (len(search.x) + 1)):
            self.rugged = bool(np.median(search.model.axis_curvatures() / self.curvatures) > RUGGED)
            self.curvatures = np.empty(0)

    def prefers_descent(self, search: TrustRegion) -> bool:
        """Whether the trust region has had its turn, if the function is exact."""
        spent = self.spent - self.entered
        return spent >= DESCEND_AFTER * (len(search.x) + 1) or (spent >= FEWEST and search.success_rate < STRUGGLING)

    def is_crawling(self, search: TrustRegion) -> bool:
        return search.trials > MOST_TRIALS * (len(search.x) + 1)

    def should_leave(self, n: int) -> bool:
        return self.may_leave and self.rugged and self.spent > MOST_WHILE_RUGGED * (n + 1)
