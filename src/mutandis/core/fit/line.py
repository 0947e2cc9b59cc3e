"""A difference of the residuals along one line, and the search for a step length that suits it.

Too short a step has the error of rounding or of a solver's tolerance, and too long a step that of curvature. Both
show in the second difference, so that serves as the measure of error.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record

# Noise puts this share of the second difference into a central first one: √(1/2) / √6. Curvature puts in less.
LEAK = 0.3
# With errors below the first share a slope is good. Above the second, it cannot be told from no slope at all.
GOOD, USABLE = 0.02, 0.3
# A second difference of this many times the noise shows curvature.
CURVED = 4.0
# The least and the most by which a step changes from one attempt to the next.
LEAST_FACTOR, MOST_FACTOR = 3.0, 30.0
MOST_ATTEMPTS = 8


@record
@dataclass
class Difference:
    """What two probes on a line through the centre have shown."""

    step: Array
    slope: Array
    """The change of the residuals over one step."""
    bend: Array
    """Their second difference."""

    @classmethod
    def through(cls, offsets: list[float], moves: Array, changes: Array) -> "Difference":
        """From the parabola through the centre and two probes, at these `offsets` in steps."""
        slope, bend = np.linalg.inv(np.column_stack([offsets, np.square(offsets) / 2]))
        return cls(slope.dot(moves), slope.dot(changes), bend.dot(changes))


@record
@dataclass
class Attempt:
    """The summary of a difference."""

    length: float
    error: float
    """As a share of the slope."""
    bend: float
    """The size of the second difference; +inf if a probe failed."""


@record
@dataclass
class Line:
    """The search along one variable. Other variables may move with it, but a step's length is that variable's."""

    variable: int
    best: Difference | None = None
    error: float = math.inf
    """That of `best`, as a share of its slope."""
    attempts: list[Attempt] = field(default_factory=list)
    tries: int = 0
    """The pairs of probes so far, with those that were no attempt at a new length."""

    def offer(self, difference: Difference, error: float) -> None:
        """Keep `difference` if it is the best."""
        if self.best is None or error < self.error:
            self.best = difference
            self.error = error

    def next_length(self, noise: float, plausible: float, longest: float) -> float | None:
        """The length to try next; None if no other promises more.

        `noise` is the least second difference seen. If no length has shown more than that, the next is at least
        `plausible`.
        """
        if self.error <= GOOD or self.tries >= MOST_ATTEMPTS:
            return None
        best = min(self.attempts, key=lambda attempt: attempt.error)
        length = self._beside(best, noise) if best.error < USABLE else self._between(noise, plausible)
        if length is None:
            return None
        length = min(length, longest)
        is_new = all(not 0.5 < length / attempt.length < 2 for attempt in self.attempts)
        return length if is_new else None

    def _beside(self, best: Attempt, noise: float) -> float | None:
        """Go on from a usable length, to the side that has not been seen to be worse."""
        tried_longer = any(attempt.length > best.length for attempt in self.attempts)
        tried_shorter = any(attempt.length < best.length for attempt in self.attempts)
        if tried_longer and tried_shorter:
            return None
        factor = float(np.clip(2 * best.error / GOOD, LEAST_FACTOR, MOST_FACTOR))
        shorten = tried_longer or (not tried_shorter and best.bend > CURVED * noise)
        return best.length / factor if shorten else best.length * factor

    def _between(self, noise: float, plausible: float) -> float | None:
        """Look for a usable length between those that show only noise and those that show curvature."""
        too_long = [attempt.length for attempt in self.attempts if attempt.bend > CURVED * noise]
        too_short = [attempt.length for attempt in self.attempts if attempt.bend <= CURVED * noise]
        if not too_long:
            return max(max(too_short) * MOST_FACTOR, plausible)
        if not too_short:
            return min(too_long) / MOST_FACTOR ** min(len(too_long), 2)
        return math.sqrt(min(too_long) * max(too_short))
