"""Probes along several lines at once, each repeated at new lengths until it has shown enough."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.stored import record
from mutandis.local.protocol import Evaluation, Note, Position, Proposal
from mutandis.local.region import Region


@record
@dataclass
class Probes:
    """Which lines still need a probe, and how long it should be."""

    lengths: Array
    """The signed length of each line's next probe; for a closed line, of its last."""
    open: Mask
    due: Mask
    """The open lines whose next probe has not been handed out."""
    rounds: Indices
    """How many probes of each line have been judged. The result of an earlier round is out of date."""
    may_repeat: bool = False
    """Whether a result has come in since the missing probes were last handed out again."""

    @classmethod
    def of(cls, lengths: Array) -> "Probes":
        """One open line for each of `lengths`."""
        count = len(lengths)
        return cls(lengths, np.ones(count, bool), np.ones(count, bool), np.zeros(count, np.intp))

    def hand_out(self, k: int) -> tuple[list[int], list[int]]:
        """Up to `k` lines to probe: those that are due, and then again those whose probe may have been lost."""
        if self.may_repeat and not self.due.any():
            self.may_repeat = False
            return [], np.flatnonzero(self.open)[:k].tolist()
        lines = np.flatnonzero(self.due)[:k]
        self.due[lines] = False
        return lines.tolist(), []

    def accept(self, line: int, turn: int, length: float) -> bool:
        """Whether this result is the one that `line` waits for. If so the line is closed, until `retry` opens it."""
        if not self.open[line] or turn != self.rounds[line]:
            return False
        self.lengths[line] = length
        self.rounds[line] += 1
        self.open[line] = self.due[line] = False
        return True

    def retry(self, line: int, length: float) -> None:
        """Probe `line` again."""
        self.lengths[line] = length
        self.open[line] = self.due[line] = True


class Probing:
    """A stage that stays where it is and probes, until every line has shown enough. A subclass judges the results."""

    position: Position
    probes: Probes

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def ended(self) -> bool:
        return not self.probes.open.any()

    @property
    def wanted(self) -> int:
        return max(int(self.probes.due.sum()), 1)

    def propose(self, k: int, region: Region) -> list[Proposal]:
        due, missing = self.probes.hand_out(k)
        lengths, rounds = self.probes.lengths, self.probes.rounds
        return [Proposal(self.point(i, lengths[i], region), Note(rounds[i], i, lengths[i])) for i in due + missing]

    def receive(self, evaluations: list[Evaluation], region: Region) -> bool:
        self.probes.may_repeat = True
        for x, responses, note in evaluations:
            if note is not None and self.probes.accept(int(note.place), int(note.group), note.length):
                self.judge(int(note.place), x, responses, region)
        return any(evaluation.note for evaluation in evaluations)

    def point(self, line: int, length: float, region: Region) -> Array:
        """Where a probe lies."""
        raise NotImplementedError

    def judge(self, line: int, x: Array, responses: Array | None, region: Region) -> None:
        """Take in the probe that `line` was waiting for, and retry the line if it has not shown enough."""
        raise NotImplementedError
