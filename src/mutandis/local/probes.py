"""Probes along several lines at once, each repeated at new lengths until it has shown enough."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.stored import record
from mutandis.local.protocol import Evaluation, Position, Proposal
from mutandis.local.region import Region


@record
@dataclass
class LineProbe:
    """The note of a probe."""

    line: int
    length: float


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
    """How many probes of each line have come back."""

    @classmethod
    def of(cls, lengths: Array) -> "Probes":
        """One open line for each of `lengths`."""
        count = len(lengths)
        return cls(lengths, np.ones(count, bool), np.ones(count, bool), np.zeros(count, np.intp))

    def hand_out(self, k: int) -> list[int]:
        """Up to `k` of the lines that are due."""
        lines = np.flatnonzero(self.due)[:k]
        self.due[lines] = False
        return lines.tolist()

    def accept(self, line: int, length: float) -> None:
        """Take note that the probe of `line` has come back. The line is closed, until `retry` opens it."""
        self.lengths[line] = length
        self.rounds[line] += 1
        self.close(line)

    def close(self, lines: int | slice) -> None:
        self.open[lines] = self.due[lines] = False

    def retry(self, lines: int | slice, length: float) -> None:
        """Probe `lines` again."""
        self.lengths[lines] = length
        self.open[lines] = self.due[lines] = True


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
        probes = [LineProbe(line, float(self.probes.lengths[line])) for line in self.probes.hand_out(k)]
        return [Proposal(self.point(probe.line, probe.length, region), probe) for probe in probes]

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        for evaluation in evaluations:
            if isinstance(probe := evaluation.note, LineProbe):
                self.probes.accept(probe.line, probe.length)
                self.judge(probe.line, evaluation, region)

    def point(self, line: int, length: float, region: Region) -> Array:
        """Where a probe lies."""
        raise NotImplementedError

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        """Take in the probe of `line`, and retry the line if it has not shown enough."""
        raise NotImplementedError
