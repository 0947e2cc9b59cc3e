"""The evaluations that measure the function's precision, beside whichever stage is running."""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.local.precision import tiny_step
from mutandis.local.protocol import Evaluation, Note
from mutandis.local.region import Region
from mutandis.local.trust_region import TrustRegion

# Unless the function is exact, its precision is measured again whenever the radius has shrunk so many times.
REMEASURE = 30.0
# Jitter is too loud for a local search if it is more than this share of what the first steps changed.
LOUD = 0.01


class Sender(IntEnum):
    """Who has asked for a point, if not a stage."""

    NOBODY = 0
    TINY_STEP = -1
    REPEAT = -2


class PrecisionGauge:
    """Asks for tiny steps and repeats, and enters their results in the region's `precision`."""

    stored = keys("span", "measured_at", "queue")

    def __init__(self, region: Region, may_repeat: bool) -> None:
        self._region = region
        self._may_repeat = may_repeat
        self.span = 0.0
        """The most that the first steps of any search have changed the value."""
        self.measured_at = math.inf
        """The trust region's radius when the precision was last measured."""
        self.queue: list[list[Array]] = []
        """The points that it needs, each with its row of notes."""

    @property
    def is_loud(self) -> bool:
        return self._region.precision.jitter > LOUD * self.span

    def forget(self) -> None:
        """Let the next trust region measure the precision anew."""
        self.measured_at = math.inf

    def measure_if_due(self, search: TrustRegion, may_be_first: bool) -> None:
        """Ask for a tiny step, if the first one is due or the radius has shrunk far since the last."""
        never = self.measured_at == math.inf
        if (never and may_be_first) or REMEASURE * search.radius < (1.0 if never else self.measured_at):
            self.measured_at = search.radius
            self.ask_for_a_tiny_step(search.x, search.responses[0], search.model.slope_over)

    def ask_for_a_tiny_step(self, x: Array, value: float, slope_over: Callable[[Array], float] | None = None) -> None:
        """`slope_over` gives the most that a move should change the value. By default the first steps tell that."""
        region = self._region
        move = tiny_step(x, region.steps, region.rng)
        slope = self.span * float(np.abs(move / region.steps).sum()) if slope_over is None else slope_over(move)
        self.queue = [[region.clip(x + move), np.array([Sender.TINY_STEP, *Note(level=value, promise=slope)])]]

    def repeat(self, x: Array, value: float) -> None:
        """Ask twice more for a point, which tells whether there is noise. Once in a run is enough."""
        precision = self._region.precision
        if not precision.repeats and self._may_repeat:
            precision.repeats = [value]
            self.queue = [[x, np.array([Sender.REPEAT, *Note()])]] * 2

    def receive(self, sender: Sender, evaluation: Evaluation) -> None:
        """Take in a tiny step or a repeat."""
        precision = self._region.precision
        x, responses, note = evaluation
        if responses is None or note is None:
            self.forget()
            precision.repeats = []
        elif sender is Sender.REPEAT:
            precision.note_repeat(responses[0])
        else:
            precision.judge(note.level, responses[0], note.promise)
            if self.is_loud:
                self.repeat(x, responses[0])
