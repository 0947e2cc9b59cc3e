"""The tiny steps that measure the function's precision, beside whichever stage is running."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.precision import is_short, tiny_step
from mutandis.local.protocol import Evaluation, Proposal
from mutandis.local.region import Region

# Jitter is measured again whenever the trust region's radius has shrunk so many times.
REMEASURE = 30.0


@record
@dataclass
class TinyStep:
    """The note of a point that lies a tiny step from a known one."""

    level: float
    """The value at the known point."""
    slope: float
    """The most that a smooth function changes over the step."""


@record
@dataclass
class Gauge:
    """Asks for tiny steps, and enters their results in the region's `precision`."""

    measured_at: float = math.inf
    """The trust region's radius when the precision was last measured."""
    x: Array | None = None
    """The point that is waiting to be asked."""
    note: TinyStep | None = None
    """The note of that point, until its result has come back."""

    @property
    def is_busy(self) -> bool:
        return self.note is not None

    def is_due(self, radius: float, region: Region, may_be_first: bool) -> bool:
        """Whether a trust region of this `radius` should have the precision measured."""
        if region.precision.exact or self.is_busy or (region.precision.rounds and region.has_residuals):
            return False
        if self.measured_at == math.inf:
            return may_be_first or REMEASURE * radius < 1
        return not region.precision.rounds and REMEASURE * radius < self.measured_at

    def measure(self, x: Array, value: float, region: Region, slope: Callable[[Array], float] | None = None) -> None:
        """Ask for a tiny step from `x`. `slope` bounds the change over a move; by default the first steps do."""
        move = tiny_step(x, region.steps, region.rng)
        most = region.precision.span * float(np.abs(move / region.steps).sum()) if slope is None else slope(move)
        self.x = region.clip(x + move)
        self.note = TinyStep(value, most)

    def propose(self) -> list[Proposal]:
        x = self.x
        self.x = None
        return [] if x is None else [Proposal(x, self.note)]

    def receive(self, evaluation: Evaluation, region: Region) -> None:
        """Take in a tiny step."""
        note = evaluation.note
        self.note = None
        if evaluation.responses is None:
            self.measured_at = math.inf
            return
        value = float(evaluation.responses[0])
        region.precision.judge(note.level, value, note.slope)
        if region.precision.rounds and note.slope < math.inf:
            self._try_on_a_slope(value, region)

    def _try_on_a_slope(self, value: float, region: Region) -> None:
        """At a minimum, a tiny step changes no function. If the values have all their digits, ask on a slope."""
        known, responses = region.known()
        higher = np.flatnonzero(responses[:, 0] > value + 1e-3 * abs(value))
        if len(higher) and not is_short(responses[higher[-1], 0]):
            self.measure(known[higher[-1]], responses[higher[-1], 0], region, slope=lambda move: math.inf)
