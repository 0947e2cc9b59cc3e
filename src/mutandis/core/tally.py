"""What a result says of the evaluations, besides their best value."""

import math

from mutandis.common.batch import Batch
from mutandis.common.stored import keys


class Tally:
    """Counts failures, and notes whether the costly constraints have ruled out good values."""

    stored = keys("failures", "withheld", "barred", "best_given")

    def __init__(self) -> None:
        self.failures = 0
        self.withheld = 0
        """The failures that the search has not seen, because they say nothing about their points."""
        self.barred = math.inf
        """The best value of the points that violate a costly constraint, and no cheap one."""
        self.best_given = math.inf
        """The value of the best row of a warm start, which the run takes on trust."""

    def receive(self, told: Batch, costly: int | None) -> None:
        """Take note of results whose last `costly` constraints came with the values."""
        if costly:
            violated = told.constraints > 0
            barred = violated[:, -costly:].any(axis=1) & ~violated[:, :-costly].any(axis=1)
            self.barred = float(told.values[barred].min(initial=self.barred))
