"""A test of the direction of a narrow valley: step far along it, and see how much a search across it gains back."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.protocol import Evaluation, Position, Proposal
from mutandis.local.region import Region
from mutandis.local.trust_region import TrustRegion
from mutandis.models.quasi_newton import triangular_root

# The step is this many times the probe that has risen along the valley.
STRIDE = 100.0
# The search across the valley may move along it by this share of the step.
PINNED = 1e-4
# The direction was wrong if less than this share of the rise is left.
LEFT = 0.03
# At a kink the share is larger, since a search on a quadratic gets less close to a sharp floor.
LEFT_AT_A_KINK = 0.3
# The search across the valley has this many trials for each variable.
TRIALS = 30
# Its end tells a direction only if it has stayed this many probes along the valley.
NEAREST = 3.0


@record
@dataclass
class Stride:
    """The note of the step along the valley."""


@record
@dataclass
class Valley:
    """A probe that is a little off the floor rises though the floor falls. Two points on the floor give its direction.

    This is Powell's (1964) way to conjugate directions. The usual case is a straight line fitted to calendar years.
    """

    position: Position
    """The end of the search."""
    moves: Array
    """The step along the valley, and then steps across it, as rows."""
    is_smooth: bool
    """Whether the check has found no kink."""
    rise: float = 0.0
    """What the step has added to the value."""
    search: TrustRegion | None = None
    """The search across the valley, once the step has been evaluated."""
    asked: bool = False
    failed: bool = False

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def ended(self) -> bool:
        if self.search is None:
            return self.failed
        return self.search.ended or self.search.trials > TRIALS * len(self.x)

    @property
    def wanted(self) -> int:
        return 1

    def propose(self, k: int, region: Region) -> list[Proposal]:
        if self.search is not None:
            return self.search.propose(k, region)
        if self.asked:
            return []
        self.asked = True
        return [Proposal(region.clip(self.x + STRIDE * self.moves[0]), Stride())]

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        if self.search is not None:
            self.search.receive(evaluations, region)
        for x, responses, note, _ in evaluations:
            if isinstance(note, Stride):
                self._search_across(x, responses)

    def _search_across(self, x: Array, responses: Array | None) -> None:
        self.failed = responses is None
        if responses is not None:
            self.rise = responses[0] - self.position.responses[0]
            moves = STRIDE * self.moves
            moves[0] *= PINNED
            self.search = TrustRegion.at(Position(x, responses, moves.T))

    def corrected(self) -> Position | None:
        """Where to check again, with a frame that is long in the floor's direction; None if that is nothing new."""
        if self.search is None:
            return None
        here, there = self.position, self.search.position
        left = there.responses[0] - here.responses[0]
        line = there.x - here.x
        along = np.linalg.solve(self.moves.T, line)[0]
        share = LEFT if self.is_smooth else LEFT_AT_A_KINK
        was_right = left > share * self.rise * (along / STRIDE) ** 2
        has_come_back = left >= 0 and abs(along) < NEAREST
        if was_right or has_come_back:
            return None
        frame = triangular_root(np.vstack([self.moves[1:], line]))
        better = there if left < 0 else here
        return Position(better.x, better.responses, frame)
