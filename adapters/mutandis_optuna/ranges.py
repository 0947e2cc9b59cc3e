"""The range in which a parameter is searched, when trials state different ones."""

import math
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from mutandis_optuna.shares import Range

# A new range may cost a new search. A parameter that has had more than so many is searched as a share of its range.
MAX_RANGES = 8


@dataclass
class _Use:
    """The first and the last trial that stated a range."""

    distribution: BaseDistribution
    first: int
    last: int


class Ranges:
    """Those of one parameter. A range that replaces another is a user's edit; ranges that take turns all hold."""

    def __init__(self) -> None:
        self._uses: list[_Use] = []
        self.trials = 0

    def add(self, distribution: BaseDistribution, number: int) -> None:
        """Take note that trial `number` has stated `distribution`."""
        self.trials += 1
        for use in self._uses:
            if use.distribution == distribution:
                use.first, use.last = min(use.first, number), max(use.last, number)
                return
        if len(self._uses) <= MAX_RANGES:
            self._uses.append(_Use(distribution, number, number))

    @property
    def latest(self) -> BaseDistribution:
        return max(self._uses, key=lambda use: use.last).distribution

    @property
    def searched(self) -> BaseDistribution | None:
        """One that covers the latest range and those that take turns with it; None if no range can serve."""
        if len(self._uses) > MAX_RANGES:
            return None
        latest, *earlier = sorted(self._uses, key=lambda use: -use.last)
        current, since = [latest.distribution], latest.first
        for use in earlier:
            if use.last > since:
                current.append(use.distribution)
                since = min(since, use.first)
        return current[0] if len(current) == 1 else _covering(current)


def _covering(ranges: list[Any]) -> Range | None:
    """The least range that holds all values of `ranges`, if they are numbers on one grid."""
    first = ranges[0]
    if not isinstance(first, FloatDistribution | IntDistribution):
        return None
    low, high, step = min(own.low for own in ranges), max(own.high for own in ranges), first.step
    if any((type(own), own.log, own.step) != (type(first), first.log, step) for own in ranges):
        return None
    if step is not None and any(abs(math.remainder(own.low - low, step)) > 1e-9 * step for own in ranges):
        return None
    kind: Any = type(first)
    return kind(low, high, log=first.log, step=step)
