"""Where to search the real variables anew with other integers or options: some pay only once the reals have moved."""

from collections.abc import Iterator

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.local.protocol import Position
from mutandis.local.run import LOCAL_UP_TO
from mutandis.searches.context import Context
from mutandis.searches.protocol import Start, Starts

# A rival begins with this share of the scales.
STEPS = 0.3
# So many of the latest rivals are remembered, so that they are not taken again.
REMEMBERED = 1000
# A run without restarts waits for rivals until the best integers and options have stayed for so many evaluations.
LONGEST_WAIT = 2000


class Rivals(Starts):
    """First come those with one option or one integer changed, and then the best points of other combinations."""

    stored = keys("tried", "centre", "earlier", "close", "exhausted_at")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        is_mixed = context.is_discrete and not context.variables.integer.all()
        self._is_possible = is_mixed and context.task.dimension <= LOCAL_UP_TO
        self.tried: list[str] = []
        """The combinations of integers and options that have had their turn."""
        self.centre: Array | None = None
        """The best point, as far as its integers and options go."""
        self.close: list[Array] = []
        """Its close rivals that are left. The next one is last."""
        self.earlier: Array | None = None
        """The centre before this one."""
        self.exhausted_at = 0
        """`nfev` when there last was no rival."""

    @property
    def is_needed(self) -> bool:
        context = self.context
        is_patient = context.task.nfev < context.changed_at + LONGEST_WAIT
        return self._is_possible and is_patient and (self._has_moved or bool(self.close))

    @property
    def has_more(self) -> bool:
        return self.is_needed or (self._is_possible and self.context.task.nfev > 1.1 * self.exhausted_at)

    def next(self) -> Start | None:
        context = self.context
        if self._has_moved:
            self.earlier = self.centre
            self.centre = context.incumbent
            self.tried.append(self._key(self.centre))
            self.close = self._close_rivals(self.centre)[::-1]
        tried = set(self.tried)
        for x in self._candidates():
            if (key := self._key(x)) not in tried and context.reals_at(x).any():
                self.tried = [*self.tried[1 - REMEMBERED :], key]
                return Start(Position(x), STEPS * context.scales, holds_integers=True)
        self.exhausted_at = context.task.nfev
        return None

    @property
    def _has_moved(self) -> bool:
        integer = self.context.variables.integer
        return self.centre is None or bool((self.context.incumbent != self.centre)[integer].any())

    def _key(self, x: Array) -> str:
        return self.context.known.key(np.where(self.context.variables.integer, x, 0.0))

    def _candidates(self) -> Iterator[Array]:
        while self.close:
            yield self.close.pop()
        if self.context.restarts:
            memory = self.context.distinct
            yield from (memory.x[row] for row in memory.merits().argsort() if memory.values[row] < np.inf)

    def _close_rivals(self, centre: Array) -> list[Array]:
        """Each single change, the most promising first. It begins at the best point that has had it, if any has."""
        variables, memory = self.context.variables, self.context.distinct
        changed = []
        for i in np.flatnonzero(variables.integer).tolist():
            steps = np.arange(variables.levels[i]) - int(centre[i]) if variables.levels[i] else (-1, 1)
            changed += [variables.neighbour(centre, i, int(step)) for step in steps]
        order = memory.merits().argsort()
        places: dict[str, int] = {}
        for place, row in enumerate(order.tolist()):
            places.setdefault(self._key(memory.x[row]), place)
        ranked = sorted((places.get(self._key(x), len(order)), i) for i, x in enumerate(changed))
        rivals = [memory.x[order[place]] if place < len(order) else changed[i] for place, i in ranked]
        return self._further_along(centre) + rivals

    def _further_along(self, centre: Array) -> list[Array]:
        """The move that has led to `centre`, made again and twice as long: it may follow a valley."""
        variables = self.context.variables
        if self.earlier is None or (centre != self.earlier)[variables.levels > 0].any():
            return []
        return [variables.nearest(centre + 2 * (centre - self.earlier))]
