"""Measures each variable's scale from above, for a guess that may have stepped right over the valley."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.stored import record
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region

# Each step is this many times shorter than the last. More saves steps, and measures the scale less well.
RUNG = 6.0
# The most steps along one axis.
RUNGS = 10
# A step is within the function's scale if the next one changes the value by less than this share of what it did.
SHRINKS = 0.35
# That must hold this many times in a row, since once may be chance.
CONFIRMATIONS = 2


@record
@dataclass
class Ladder(Probing):
    """Shortens the step along each axis until the change of value shrinks with it.

    A peak of width 1 at 58,000 is the usual case: steps of a share of the start all land on the same plateau.
    """

    position: Position
    probes: Probes
    scales: Array
    """The longest step of each axis that was found to be within its scale; the guess, if there is none."""
    changes: Array
    """The size of the change that each axis's last step made."""
    streaks: Indices
    """How many times in a row each axis's change has shrunk."""

    @classmethod
    def at(cls, x: Array, responses: Array, scales: Array, region: Region) -> "Ladder":
        """Begin at an evaluated point, with steps of the guessed `scales`."""
        upwards = region.upper - x >= x - region.lower
        position = Position(x, responses, np.diag(scales))
        probes = Probes.of(np.where(upwards, scales, -scales))
        return cls(position, probes, scales.copy(), np.zeros(len(x)), np.zeros(len(x), np.intp))

    def point(self, line: int, length: float, region: Region) -> Array:
        x = self.position.x.copy()
        x[line] += length
        return region.clip(x)

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        axis = line
        length = self.probes.lengths[axis]
        responses = evaluation.responses
        value = self.position.responses[0]
        change = np.inf if responses is None else abs(responses[0] - value)
        shrinks = np.isfinite(self.changes[axis]) and change < SHRINKS * self.changes[axis]
        self.streaks[axis] = self.streaks[axis] + 1 if shrinks else 0
        self.changes[axis] = change
        lost_in_rounding = change <= 10 * region.resolution(value)
        if self.streaks[axis] == CONFIRMATIONS or (shrinks and lost_in_rounding):
            self.scales[axis] = abs(length) * RUNG ** self.streaks[axis]
        elif self.probes.rounds[axis] < RUNGS and not lost_in_rounding:
            self.probes.retry(axis, length / RUNG)
