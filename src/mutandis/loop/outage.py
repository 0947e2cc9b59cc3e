"""Tells an outage, in which every evaluation fails, from a region in which the objective does."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from mutandis.common.arrays import Array
from mutandis.common.stored import keys

# The failures in a row that first call for a control: fewer repeat the best point more often, more mislead the search.
FIRST_STREAK = 3
# An outage is certain once so many controls have failed in a row that the run's usual failures would have this chance.
CHANCE = 1e-4
FEWEST_MISSES, MOST_MISSES = 3, 20


class Finding(NamedTuple):
    """What a batch of results has shown."""

    withheld: list[int]
    """The tickets in it that failed during an outage."""
    misjudged: list[Array]
    """The points that the search was told had failed, before the outage was known."""


class Outage:
    """Watches the failures. After a streak of them it calls for a control: the best point, evaluated again.

    If the control gives a value, the failures belong to their points. If it fails too, they are lost to an outage.
    Controls then go on until one gives a value, or the outage is certain. Lost points are evaluated again after it.
    """

    stored = keys("suspects", "overtaken", "tolerated", "control", "misses", "certain_at", "lost")

    def __init__(self) -> None:
        self.suspects: list[tuple[int, Array]] = []
        """The ticket and point of each failure that has been told, and that no later evaluation has cleared."""
        self.overtaken: list[tuple[int, Array]] = []
        """Failures that are no part of the streak, but may have come after the value that cleared them. Each has the
        first ticket that was surely evaluated after it, and its point."""
        self.tolerated = FIRST_STREAK - 1
        """The longest streak that needs no control."""
        self.control: int | None = None
        """The ticket of the control, until it is told."""
        self.misses = 0
        """The controls that have failed in a row."""
        self.certain_at = FEWEST_MISSES
        self.lost: list[int] = []
        """The tickets of the lost points, until they are told."""

    @property
    def is_calm(self) -> bool:
        """Whether no failure is in question."""
        return not (self.suspects or self.overtaken or self.lost or self.misses) and self.control is None

    @property
    def is_certain(self) -> bool:
        """Whether the run should give up."""
        return self.misses >= self.certain_at

    @property
    def casts_doubt(self) -> bool:
        """Whether the search may have been misled, by failures that are known or likely not to be their points' own."""
        return bool(self.misses or self.lost) or len(self.suspects) > self.tolerated

    def streak(self, finished: Collection[int], failed: Collection[int]) -> list[int]:
        """The suspects and the `failed` tickets that were asked after the last of the `finished` that gave a value."""
        cleared = self._last_success(finished, failed)
        tickets = [ticket for ticket, _ in self.suspects] + sorted(failed)
        return [ticket for ticket in tickets if ticket > cleared and ticket != self.control]

    def receive(
        self, finished: Mapping[int, Array], failed: Collection[int], next_ticket: int, failure_rate: float
    ) -> Finding:
        """Judge a batch before it is told. `failure_rate` is that of the run before the streak."""
        streak = self.streak(finished, failed)
        new_failures = {ticket: finished[ticket] for ticket in sorted(failed) if ticket != self.control}
        last_success = self._last_success(finished, failed)
        overtaken = [(later, x) for later, x in self.overtaken if later > last_success]
        suspects = self.suspects
        is_down = self.misses > 0 or self.control in failed
        has_control = self.control in finished

        self.lost = [ticket for ticket in self.lost if ticket not in finished]
        self.suspects = []
        self.overtaken = []
        if has_control:
            self._receive_control(self.control in failed, failure_rate)

        if is_down:
            return Finding(withheld=list(new_failures), misjudged=[x for _, x in overtaken + suspects])
        if has_control:  # it gave a value, so streaks this long are the problem's own, and the controls grow rarer
            self.tolerated = max(self.tolerated, 2 * len(streak))
        else:
            failures = dict(suspects) | new_failures
            self.suspects = [(ticket, failures[ticket]) for ticket in streak]
            self.overtaken = overtaken + [(next_ticket, x) for ticket, x in failures.items() if ticket not in streak]
        return Finding(withheld=[], misjudged=[])

    def _receive_control(self, has_failed: bool, failure_rate: float) -> None:
        if has_failed and not self.misses:
            misses = math.ceil(math.log(CHANCE) / math.log(failure_rate))
            self.certain_at = min(max(misses, FEWEST_MISSES), MOST_MISSES)
        self.misses = self.misses + 1 if has_failed else 0
        self.control = None

    def _last_success(self, finished: Collection[int], failed: Collection[int]) -> int:
        """The latest of the `finished` tickets that gave a value, other than the control; -1 if there is none."""
        return max((ticket for ticket in finished if ticket not in failed and ticket != self.control), default=-1)
