"""The best point with one option or one integer changed. Unlike a model's points, these need no assumption."""

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.protocol import Proposal
from mutandis.searches.candidates import made_feasible
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, Start, State
from mutandis.space.variables import Variables

# The neighbours are tried anew once the best point has moved by this share of a first step.
MOVED = 1e-4
# A sweep through more options than this has a larger share.
SHORT_SWEEP = 30


class Neighbours(Search):
    """Sweeps through the single changes: another option for one category, or the next lower or higher integer."""

    stored = keys("counts", "centre", "left", "under_way")

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        variables = context.variables
        sizes = changes_of(variables)
        self._columns = np.repeat(np.arange(len(sizes)), sizes)
        """The variable of each change."""
        self._places = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[self._columns]
        """Which of that variable's changes it is: an option, or for an integer down and then up."""
        self.counts = np.zeros(len(self._columns), np.intp)
        """How often each change has been tried."""
        self.centre: Array | None = None
        """The point whose neighbours are being tried."""
        self.left: list[int] = []
        """The changes that it has not had. The next one is last."""
        self.under_way = 0

    @classmethod
    def suits(cls, context: Context) -> bool:
        return context.is_discrete and context.best.row is not None and (context.has_options or not context.is_noisy)

    @classmethod
    def advantage(cls, context: Context) -> float:
        """No model can tell hundreds of options apart, so then trying each is the quickest way."""
        return max(float(context.variables.levels.sum()) / SHORT_SWEEP, 1.0) ** 2

    def propose(self, k: int) -> list[Proposal]:
        context = self.context
        if self._has_moved or (context.is_noisy and not self.left):
            self.centre = context.incumbent
            # The rarest changes come first, so that a sweep goes on where it was when the best point moves.
            self.left = (-self.counts - context.rng.random(len(self.counts))).argsort().tolist()
        proposals: list[Proposal] = []
        while self.left and len(proposals) < k:
            change = self.left.pop()
            if (x := self._neighbour(change)) is not None:
                self.counts[change] += 1
                proposals.append(Proposal(x, change))
        self.under_way += len(proposals)
        return proposals

    def receive(self, told: Batch, notes: list[object]) -> None:
        self.under_way -= len(told)
        for x, change in zip(told.x, notes, strict=True):
            was_lost = self.context.known.key(x) not in self.context.known.known
            if was_lost and isinstance(change, int):
                self.left.append(change)

    def report(self) -> Report:
        has_more = self._has_moved or bool(self.left) or self.context.is_noisy
        is_needed = not self.context.is_noisy and (has_more or self.under_way > 0)
        return Report(State.RUNNING if has_more else State.IDLE, is_needed)

    @property
    def _has_moved(self) -> bool:
        variables = self.context.variables
        reach = np.where(variables.integer, 0, MOVED * variables.sigma0)
        return self.centre is None or bool((np.abs(self.context.incumbent - self.centre) > reach).any())

    def _neighbour(self, change: int) -> Array | None:
        """The centre after `change`; None if that is no other point, an evaluated one, or cannot be made feasible."""
        context, variables, centre = self.context, self.context.variables, self.centre
        assert centre is not None
        i, place = self._columns[change], self._places[change]
        step = place - int(centre[i]) if variables.levels[i] else (-1, 1)[place]
        x = variables.neighbour(centre, i, step)
        if x[i] == centre[i] or (context.known.key(x) in context.known.known and not context.is_noisy):
            return None
        is_lenient = context.best.violation > 0 and not context.task.handler.feasible_only
        feasible = made_feasible(context, x)
        return x if feasible is None and is_lenient else feasible


def changes_of(variables: Variables) -> Indices:
    """How many single changes each variable has."""
    return np.where(variables.levels, variables.levels, 2 * variables.integer)
