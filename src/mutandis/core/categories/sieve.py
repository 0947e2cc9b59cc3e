"""Which candidates are worth an evaluation: those that are new, and meet the cheap constraints."""

from collections.abc import Iterable

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.constraints.projection import project
from mutandis.core.repeats import Repeats
from mutandis.strategies.task import Task

# A pending point counts as lost, and may be asked again, once this many other results have come in.
LOST_AFTER = 300


class Sieve:
    """Serves one `ask`. If it is lenient, it also passes what cannot be made feasible.

    The one trait of a pending point is `nfev` when it was asked.
    """

    def __init__(self, task: Task, known: Repeats, is_lenient: bool) -> None:
        self._task = task
        self._is_lenient = is_lenient
        self._known = known.known
        self._key = known.key
        pending = task.pending
        recent = pending.x[pending.traits[:, 0] > task.nfev - LOST_AFTER] if len(pending) else pending.x
        self.taken = set(map(known.key, recent))
        """The points that are under way, or have been let through."""
        self.met_taken = False
        """Whether the latest `sift` has come across one of those."""
        self.infeasible: Array | None = None
        """The first new candidate that could not be made feasible."""

    def sift(self, candidates: Iterable[Array], count: int, tries: float = np.inf) -> list[Array]:
        """The first `count` that are worth it; fewer if `tries` in a row are not."""
        points: list[Array] = []
        misses = 0
        self.met_taken = False
        for candidate in candidates:
            x = self._made_feasible(candidate) if self.is_new(candidate) else None
            if x is not None and (x is candidate or self.is_new(x)):
                points.append(self.take(x))
                misses = 0
            else:
                misses += 1
            if len(points) == count or misses == tries:
                break
        return points

    def is_new(self, x: Array) -> bool:
        """Whether an evaluation of `x` would tell something. Under noise every one does."""
        key = self._key(x)
        self.met_taken |= key in self.taken
        return bool(self._task.noisy) or (key not in self.taken and key not in self._known)

    def take(self, x: Array) -> Array:
        """Let `x` through."""
        self.taken.add(self._key(x))
        return x

    def outcome(self, x: Array) -> Batch | None:
        """The result of `x`, if it has been evaluated."""
        outcome = self._known.get(self._key(x))
        if outcome is None:
            return None
        row = Batch.unevaluated(x[None], x[None], np.empty((1, 0)), born=0)
        row.values, row.constraints = np.array(outcome[:1]), np.array([outcome[1:]])
        return row

    def _made_feasible(self, x: Array) -> Array | None:
        """`x` if it meets the cheap constraints; else the nearest point with its options that does, if any."""
        cheap, variables = self._task.constraints, self._task.space.variables
        if cheap is None or (cheap(x[None]) <= 0).all():
            return x
        if (~variables.integer & variables.active(x)).any():
            numbers = (variables.levels == 0) & ~variables.deciding & variables.active(x)
            narrowed = cheap.of(variables.holding(~numbers, x, variables.sigma0))
            moved = x.copy()
            moved[numbers], feasible = project(x[numbers], np.diag(variables.sigma0[numbers]), narrowed)
            if feasible:
                return moved
        self.infeasible = x if self.infeasible is None else self.infeasible
        return x if self._is_lenient else None
