"""A point with the probes that give its gradient."""

from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.stored import record
from mutandis.local.probes import Probes
from mutandis.local.protocol import Note, Proposal
from mutandis.local.region import Region

# In place of a probe's number: the point itself.
VALUE = -1
# A probe that fails is tried this many times in all, in alternating directions.
TRIES = 3


@record
@dataclass
class Site:
    """A trial of the line search. Its probes can be evaluated together with it, before it is known to be good."""

    number: int
    length: float
    """How far along the line it lies."""
    x: Array
    responses: Array = field(default_factory=lambda: np.empty(0))
    """Empty until they are known; one +inf if the evaluation failed."""
    asked: bool = False
    probes: Probes | None = None
    points: list[Array] = field(default_factory=list)
    """Where each probe was really evaluated, once it has been."""
    results: list[Array] = field(default_factory=list)

    @property
    def has_value(self) -> bool:
        return len(self.responses) > 0

    @property
    def has_gradient(self) -> bool:
        """Whether every probe has come back, or failed for good."""
        return self.probes is not None and not self.probes.open.any()

    def value_proposal(self) -> Proposal:
        return Proposal(self.x, Note(self.number, VALUE))

    def probe_proposals(self, moves: Array, k: int, region: Region, repeat: bool) -> list[Proposal]:
        """Up to `k` probes along the rows of `moves`; with `repeat`, again those that may have been lost."""
        if self.probes is None:
            self.probes = Probes.of(np.ones(len(moves)))
            self.points = [self.x] * len(moves)
            self.results = [np.empty(0)] * len(moves)
        if not (repeat or self.probes.due.any()):
            return []
        due, missing = self.probes.hand_out(k)
        lines = due + missing
        steps = moves[lines] * self.probes.lengths[lines, None]
        if region.bounded:
            # The moves are triangular, so the probes stay independent if each one's own variable has room to move.
            own = np.array(lines, np.intp) % region.n
            ahead = self.x[own] + steps[np.arange(len(lines)), own]
            steps[(ahead > region.upper[own]) | (ahead < region.lower[own])] *= -1
        points = region.clip(self.x + steps)
        rounds, lengths = self.probes.rounds, self.probes.lengths
        return [Proposal(x, Note(self.number, i, lengths[i], rounds[i])) for i, x in zip(lines, points, strict=True)]

    def receive(self, x: Array, responses: Array | None, note: Note) -> None:
        """Take in the value or a probe."""
        if note.place == VALUE:
            if not self.has_value:
                self.x = x
                self.responses = np.array([np.inf]) if responses is None else responses
        elif self.probes is not None and self.probes.accept(line := int(note.place), int(note.level), note.length):
            if responses is not None:
                self.points[line] = x
                self.results[line] = responses
            elif self.probes.rounds[line] < TRIES:
                self.probes.retry(line, -0.9 * note.length)


def slopes_from(moves: Array, changes: Array) -> Array | None:
    """The gradient of each response, as rows; None if the probes do not determine one, or show no change."""
    _, _, slopes, singular = lapack().dgesv(moves, changes)
    if singular or not 0 < np.abs(slopes).max() < np.inf:
        return None
    return np.ascontiguousarray(slopes.T)
