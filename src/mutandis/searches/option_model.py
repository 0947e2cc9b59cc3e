"""New combinations of options, from a quadratic model of how they act together and move the numbers' optimum."""

import itertools

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.protocol import Position, Proposal
from mutandis.searches.candidates import first_worthwhile
from mutandis.searches.context import Context
from mutandis.searches.neighbours import changes_of
from mutandis.searches.protocol import Report, Search, Start, State
from mutandis.searches.thompson import Thompson, mutant

# The options seem settled once they have stayed for so many evaluations for each single change.
PATIENCE = 8
# That is at most so many evaluations.
MOST_PATIENCE = 800
# With restarts, the model goes on for so many times as long.
PERSISTENCE = 2
# The model needs a point for each variable, up to this many. Until then the points are random.
LONGEST_OPENING = 30
# So many draws in a row may be known points before it gives up for now.
TRIES = 3
# Under noise, the model names the best point once in this many evaluations.
ESTIMATE_EVERY = 8


class OptionModel(Search):
    """Proposes the minima of quadratics that are drawn from the posterior (Thompson sampling)."""

    stored = keys("thompson", "drawn_for", "estimated_at", "results")

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        self.thompson = Thompson(context.variables, context.distinct, context.rng)
        self._patience = min(PATIENCE * int(changes_of(context.variables).sum()), MOST_PATIENCE)
        self.drawn_for = 0
        """The context's `changed_at` when the queued draws were made."""
        self.estimated_at = 0
        """Under noise, `nfev` when it last named the best point."""
        self.results = 0

    @classmethod
    def suits(cls, context: Context) -> bool:
        return context.has_options

    @property
    def iterations(self) -> int:
        return self.results

    def propose(self, k: int) -> list[Proposal]:
        context, variables = self.context, self.context.variables
        if self.drawn_for != context.changed_at:
            self.drawn_for = context.changed_at
            self.thompson.queue = []
        chosen: list[Array] = []
        while len(chosen) < k:
            if self._is_opening:
                random = (mutant(context.incumbent, variables, 1.0, context.rng) for _ in range(TRIES))
                candidates = itertools.chain([] if context.task.nfev or chosen else [variables.x0], random)
            else:
                candidates = itertools.chain(self.thompson.proposals(context.incumbent, context.is_noisy))
            if (x := first_worthwhile(context, itertools.islice(candidates, TRIES), chosen)) is None:
                break
            chosen.append(x)
        return [Proposal(x) for x in chosen]

    def receive(self, told: Batch, notes: list[object]) -> None:
        context = self.context
        self.results += len(told)
        is_due = context.task.nfev >= self.estimated_at + ESTIMATE_EVERY
        if context.task.noisy and is_due and not self._is_opening and context.best.violation == 0:
            self.estimated_at = context.task.nfev
            x, value = self.thompson.leader(context.incumbent)
            context.estimated = Position(x, np.array([value]))
            context.note_incumbent()

    def report(self) -> Report:
        context = self.context
        unchanged = context.task.nfev - context.changed_at
        goes_on = unchanged < PERSISTENCE * self._patience or context.is_noisy
        state = State.RUNNING if goes_on else State.IDLE
        return Report(state, is_needed=unchanged < self._patience, is_gaining=self._is_opening)

    def handover(self) -> Start:
        return Start(self.context.best_position(), 0.3 * self.context.scales)

    @property
    def _is_opening(self) -> bool:
        context = self.context
        return context.best.row is None or context.task.nfev < min(context.task.dimension, LONGEST_OPENING)
