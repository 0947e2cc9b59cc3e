"""The best point, and what the local searches have established about it."""

import dataclasses
import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.ending import Ending, Outcome
from mutandis.local.merit import violation
from mutandis.local.protocol import Position
from mutandis.local.region import Region
from mutandis.models.quasi_newton import triangular_root
from mutandis.strategies.auto.progress import feasible_value

# A value is better than another if it is lower by this many times its error, and by this share.
SIGNIFICANT, SHARE = 5.0, 1e-12
# Two points are the same minimum if they agree to this share of every variable's scale.
SAME_PLACE = 1e-6
# A fresh run at a kink has steps this many times the check's probes.
RETRY_WIDTH = 1e3
# The outcomes of a search whose check has seen nothing better.
FINISHED = (Outcome.CONVERGED, Outcome.STALLED)
# Those that a narrow run of CMA-ES may get past.
STUCK = (Outcome.STALLED, Outcome.UNFINISHED)
# Those of a search whose point deserves another.
CUT_SHORT = (Outcome.ABANDONED, Outcome.UNFINISHED)


class Findings:
    """Answers two questions: does the best point still need a local search, and is it a minimum?"""

    stored = keys("best", "ending", "x", "reach", "value", "violation", "confirmed", "doubted", "retried_at")

    def __init__(self, region: Region) -> None:
        self._region = region
        self.best: Batch | None = None
        """The best point that any search has evaluated."""
        self.ending: Ending | None = None
        """The best end of a local search."""
        self.x = region.held
        """Where that lies, as a whole point."""
        self.reach = np.zeros(len(self.x))
        """How far from there, in each variable, a point is still the same minimum."""
        self.value = math.inf
        """The lowest feasible value that a local search has ended at or given up on."""
        self.violation = math.inf
        """While nothing is feasible, the least violation that one has."""
        self.confirmed = False
        """Whether `ending` is a minimum: by its own check, or since CMA-ES has found nothing better either."""
        self.doubted = False
        """Whether `ending` has had a second check, along the line to the end of another search."""
        self.retried_at: Array | None = None
        """Where CMA-ES last began afresh, to get past a kink."""

    @property
    def has_moved_on(self) -> bool:
        """Whether the best point is better than where any local search has ended, finished or not."""
        if self.ending is None or self.best is None:
            return False
        return bool(self.best.values[0] < self.ending.position.responses[0])

    @property
    def to_beat(self) -> float:
        """The value below which a new local search is worth a check. A tie is, until the record is confirmed."""
        return self.value - self._margin(self.value) if self.confirmed and self.value < math.inf else self.value

    def _margin(self, value: float) -> float:
        return SIGNIFICANT * self._region.resolution(value) + SHARE * abs(value)

    def unpolished(self) -> Batch | None:
        """The best point, if it is better than any that a local search has seen to."""
        if self.best is None:
            return None
        responses = self.best.responses[0]
        if violation(responses):
            return self.best if self.value == math.inf and 2 * violation(responses) < self.violation else None
        return None if self.covers(self.best.x[0], responses[0]) else self.best

    def offer(self, told: Batch) -> None:
        """Keep the best of `told`, if it is better."""
        if not told.constraints.size:
            i = told.values.argmin()
            if told.values[i] < (math.inf if self.best is None else self.best.values[0]):
                self.best = told.without_outputs().take(np.array([i]))
            return
        rows = Batch.join(self.best, told.without_outputs().take(told.finite))
        if len(rows):
            self.best = rows.take(np.lexsort((rows.values, rows.violations))[:1])

    def covers(self, x: Array, value: float) -> bool:
        """Whether a point is no better than where a local search has ended, or is the same minimum."""
        if value >= self.value - self._margin(value):
            return True
        finished = self.ending is not None and self.ending.outcome not in CUT_SHORT
        return finished and bool((np.abs(x - self.x) <= self.reach).all())

    def note(self, ending: Ending, from_best: bool) -> bool:
        """Take in the end of a local search, which began at the best point or not. True if it is a new record."""
        is_record = ending.outcome is not Outcome.NOTHING and self._note_ending(ending)
        if from_best and self.best is not None:  # whatever came of it, that point has had its search
            self.violation = min(self.violation, violation(self.best.responses[0]))
            self.value = min(self.value, feasible_value(self.best.responses[0]))
        return is_record

    def _note_ending(self, ending: Ending) -> bool:
        region, responses, outcome = self._region, ending.position.responses, ending.outcome
        x = region.embed(ending.position.x[None])[0]
        value = feasible_value(responses)
        is_record = value < math.inf and not self.covers(x, value)
        is_best = self.ending is None or (is_record and value <= feasible_value(self.ending.position.responses))
        # A search that only ties with the record still takes its place, if it has got to the end.
        ties = value < math.inf and value <= self.value + self._margin(value)
        if is_best or (ties and outcome in FINISHED):
            self.ending = ending
            self.doubted = self.doubted and not is_best
            self.x = x
            self.reach[region.continuous] = max(SAME_PLACE, 10 * region.xtol) * region.steps
            checked = ties and outcome is Outcome.CONVERGED and bool(region.continuous.all())
            self.confirmed = checked or (self.confirmed and not is_best)
        if outcome not in CUT_SHORT:
            self.value = min(self.value, value)
        self.violation = min(self.violation, violation(responses))
        return is_record

    def doubt(self, other: Array) -> Position | None:
        """Where to check again, now that another search has ended at `other`; None if that tells nothing new.

        The position's frame is long on the line through both points.
        """
        if self.ending is None or self.ending.outcome is not Outcome.STALLED or self.doubted:
            return None
        region, position = self._region, self.ending.position
        line = other - self.x
        if line[~region.continuous].any() or (np.abs(line) <= self.reach).all():
            return None
        self.doubted = True
        frame = triangular_root(np.vstack([position.frame.T, line[region.continuous]]))
        return dataclasses.replace(position, frame=frame)

    def retry(self) -> Array | None:
        """The step sizes for a fresh run of CMA-ES at a kink; None if there is no kink, or it has had such a run.

        A search that is stuck has steps of the wrong shape, and so has the narrow run that inherits them.
        """
        if self.ending is None or self.ending.outcome not in STUCK or not len(steps := self.ending.kink_steps):
            return None
        if self.retried_at is not None and (np.abs(self.x - self.retried_at) <= steps).all():
            return None
        self.retried_at = self.x
        return RETRY_WIDTH * steps

    def confirm(self) -> None:
        """Take note that a second kind of search has ended with nothing better.

        That settles a kink or a wall, where a check cannot. It proves nothing on a plateau, nor where the local search
        itself still saw better points.
        """
        self.confirmed = self.ending is not None and self.ending.outcome in FINISHED
