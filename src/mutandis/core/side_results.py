"""The info of the points that a result may report."""

import copy
import hashlib
from collections.abc import Sequence

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.info import Info
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.answer import Best
from mutandis.models.non_dominated import NonDominated


class SideResults:
    """Keeps the info of the best point, of the front, and of the latest measurement of a noisy answer."""

    stored = keys("known", "measured")

    def __init__(self, best: Best, front: NonDominated | None) -> None:
        self.best = best
        self.front = front
        self.known: dict[str, Info] = {}
        """By point and value, since under noise one point has many evaluations."""
        self.measured: dict[str, Info] = {}
        """By point."""

    def receive(self, told: Batch, infos: Sequence[Info]) -> None:
        """Take note of results that the best point and the front have seen."""
        for x, value, tag, info in zip(told.x, told.values, told.tags, infos, strict=True):
            if info and value < np.inf:
                self.known.setdefault(_key(x, value), info)
                if tag in (Request.AUDIT, Request.CONFIRMATION):
                    self.measured = {_key(x): info}
        if len(self.known) > 2 * (1 if self.front is None else len(self.front)):
            self.known = {key: self.known[key] for key in self._reportable() if key in self.known}

    def of(self, x: Array, value: float) -> Info:
        """A copy of the info that came with `value` at `x`, or else with a measurement there."""
        if not self.known and not self.measured:
            return {}
        return copy.deepcopy(self.known.get(_key(x, value)) or self.measured.get(_key(x), {}))

    def _reportable(self) -> list[str]:
        if self.front is not None:
            return [_key(x, value) for x, value in zip(self.front.x, self.front.values[:, 0], strict=True)]
        return [] if self.best.row is None else [_key(self.best.row.x[0], self.best.value)]


def _key(x: Array, *value: float) -> str:
    return hashlib.blake2b((np.append(x, value) + 0.0).tobytes(), digest_size=10).hexdigest()
