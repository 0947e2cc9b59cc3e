"""The account of one local search, and the limits on it."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.descent import Descent
from mutandis.local.merit import violation
from mutandis.local.protocol import Stage
from mutandis.local.trust_region import TrustRegion

# Evaluations and trials are counted here in units of n + 1.
# On an exact function the descent takes over after so many evaluations,
DESCEND_AFTER = 30
# or sooner if fewer than this share of them gain anything, once there have been so many in all.
STRUGGLING, FEWEST = 0.45, 40
# The precision is first measured when the descent could take over, though not before so many evaluations.
MEASURE_AFTER = 3
# The trust region ends after so many trials, since it can crawl along a kink for ever.
MOST_TRIALS = 150
# The function is rugged if after so many evaluations it bends this many times more than the first steps allow.
RUGGED_AFTER, RUGGED = 8, 10.0
# The descent measures curvature over longer steps, which smooth it, so there this many times are enough.
RUGGED_IN_SURVEY = 3.0
# A trust region that may leave does so after so many evaluations of a rugged function.
MOST_WHILE_RUGGED = 40
# A search is outdone if so many evaluations gain less than this share of its distance to the record.
WINDOW, GAP = 4, 0.01
# How often a search goes on after its check has found a better point: if it may leave, and if not.
RESUMPTIONS = (1, 3)
# How often it begins again with smaller scales for variables near 0.
RESCALINGS = 3
# How often it tests the direction of a valley.
VALLEYS = 6


@record
@dataclass
class Account:
    """What one local search has spent and seen."""

    record: float = math.inf
    """The best value of earlier searches. One that settles above it is cut short, and not checked."""
    may_leave: bool = False
    """Whether it may end unfinished where CMA-ES would do better."""
    spent: int = 0
    entered: int = 0
    """`spent` when the present stage began."""
    resumptions: int = 0
    rescalings: int = 0
    valleys: int = 0
    origin: list[Array] = field(default_factory=list)
    """Where its opening began, and the responses there. Empty if it has had none."""
    curvatures: Array = field(default_factory=lambda: np.empty(0))
    """The most curvature along each axis that the opening's steps allow, until `rugged` has been judged by it."""
    kink_steps: Array = field(default_factory=lambda: np.empty(0))
    """Those of its latest check."""
    looked_at: int = 0
    value: float = math.inf
    """The value when it was last compared with the record, after `looked_at` results."""
    rugged: bool = False
    rough: bool = False
    """Whether the descent has ended within fewer steps than there are variables."""

    @property
    def may_resume(self) -> bool:
        return self.resumptions < RESUMPTIONS[0 if self.may_leave else 1]

    @property
    def has_judged(self) -> bool:
        """Whether there is nothing more to learn about `rugged`."""
        return not len(self.curvatures)

    def judge_ruggedness(self, curvatures: Array, limit: float = RUGGED) -> None:
        """Compare the curvature close by, along each axis, with the rise further out. The first judgement stands."""
        if len(curvatures) and not self.has_judged:
            self.rugged = bool(np.median(curvatures / self.curvatures) > limit)
            self.curvatures = np.empty(0)

    def may_measure(self, search: TrustRegion) -> bool:
        """Whether it is time to learn if the function is exact."""
        return self.spent >= max(MEASURE_AFTER * (len(search.x) + 1), FEWEST)

    def prefers_descent(self, search: TrustRegion) -> bool:
        """Whether the trust region has had its turn, if the function is exact."""
        spent = self.spent - self.entered
        return spent >= DESCEND_AFTER * (len(search.x) + 1) or (spent >= FEWEST and search.success_rate < STRUGGLING)

    def is_crawling(self, search: TrustRegion) -> bool:
        return search.trials > MOST_TRIALS * (len(search.x) + 1)

    def is_outdone(self, stage: Stage, batch: int) -> bool:
        """Whether the search is settling far above the record. Call it after results, which come in `batch`es."""
        if self.record == math.inf or self.spent < self.looked_at + WINDOW * max(len(stage.x) + 1, 2 * batch):
            return False
        responses = stage.position.responses
        before, self.value = (
            self.value,
            float(responses[0]) if len(responses) and not violation(responses) else math.inf,
        )
        self.looked_at = self.spent
        return before - self.value < GAP * (self.value - self.record) < math.inf

    def should_leave(self, stage: Stage, may_descend: bool) -> bool:
        """Whether to leave a rugged function to CMA-ES.

        A descent that has a model's curvature is quick to finish. Without one to come, the trust region leaves at once.
        """
        if not (self.may_leave and self.rugged):
            return False
        if isinstance(stage, Descent):
            return stage.surveys
        most = MOST_WHILE_RUGGED * (len(stage.x) + 1) if may_descend else 0
        return isinstance(stage, TrustRegion) and self.spent > most
