"""The best point, and the searches of the numbers that follow it."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.core.answer import Best
from mutandis.core.categories.memory import Memory
from mutandis.core.categories.subsearch import Builder, Subsearch
from mutandis.core.repeats import fingerprint
from mutandis.strategies.task import Task

# A polish starts with this share of the first step sizes.
POLISH_STEPS = 0.3
# A rival is reviewed after this many evaluations for each real, and as many more. It goes on if its distance from the
# best value has shrunk by the second factor since the last review.
REVIEW_AFTER, CATCHING_UP = 3, 0.5
# A rival with a better value has this many reviews to meet the constraints. More are lost on options that never can.
REVIEWS_TO_BECOME_FEASIBLE = 10
# So many of the latest rivals are remembered, so that they are not taken again.
RIVALS_KEPT = 1000
# Points are the same minimum if they agree to the first share of the first step sizes, or their values to the second.
SAME_PLACE, SAME_VALUE = 1e-4, 1e-12
# The model is trusted to move an integer of up to this range. For a longer one, a run pays for a whole wide search.
SHORT_RANGE = 30


class Source(IntEnum):
    """Who has asked for a point; `search` describes them. These are its tags."""

    POLISH = 11
    MODEL = 12
    NEIGHBOUR = 13
    WIDE = 14
    RIVAL = 15


class Incumbent:
    """Ends a search of the numbers when the best point has left it behind, and begins the next."""

    stored = keys(
        *("best", "x", "value", "anchor", "swept", "changed_at", "exact"),
        *("polish", "wide", "rival", "rivals", "rival_gaps"),
    )

    def __init__(self, task: Task, build: Builder, detects_noise: bool) -> None:
        self._task = task
        variables = self._variables = task.space.variables
        self._is_category = variables.levels > 0
        self.best = Best()
        self.x = variables.x0
        """The best point; under noise, the one that the model takes for it."""
        self.value = math.inf
        self.anchor = variables.x0
        """The same, unless it has hardly moved since. This is the point whose neighbours are tried."""
        self.swept = False
        """Whether all of those have been evaluated."""
        self.changed_at = 0
        """`nfev` when the best point last changed its options or integers."""
        self.polish = Subsearch(task, variables.integer, build, restarts=False)
        self.rival = Subsearch(task, variables.integer, build, restarts=False)
        self.wide = Subsearch(task, self._is_category, build, restarts=True)
        self.rivals: list[str] = []
        """The combinations of options that have had their turn."""
        self.rival_gaps: list[float] = []
        """How far the present rival was behind at each review."""
        self.exact = task.noisy is False or not (detects_noise and self.polish.is_possible)
        """Whether there is no more need to look for noise. A polish that ends has found none."""

    @property
    def searches(self) -> dict[Source, Subsearch]:
        return {Source.POLISH: self.polish, Source.WIDE: self.wide, Source.RIVAL: self.rival}

    @property
    def is_polished(self) -> bool:
        return not self.polish.is_possible or bool(self.polish.reasons)

    @property
    def has_a_close_rival(self) -> bool:
        """Whether a combination with just one other option is having its turn. Those come first."""
        start = self.rival.start
        return start is not None and np.count_nonzero((start != self.x)[self._is_category]) == 1

    @property
    def may_lie_in_a_valley(self) -> bool:
        """Whether an integer may yet gain by moving together with other numbers. Only the wide search tries that."""
        variables, is_number = self._variables, ~self._is_category
        if self.wide.reasons or np.count_nonzero(is_number) < 2:
            return False
        lower, upper = variables.whole_numbers(variables.lower), variables.whole_numbers(variables.upper)
        return bool((variables.integer & is_number & (upper > lower + SHORT_RANGE)).any())

    @property
    def main(self) -> Subsearch:
        """The search whose population and step size the user is shown."""
        return self.polish if self.polish.is_running or self.wide.engine is None else self.wide

    def receive(self, told: Batch) -> None:
        """Hand each search its results, and take note of a new best point."""
        task = self._task
        for source, search in self.searches.items():
            search.tell(told.take((told.tags == source) & search.holds(told.x)))
            if task.noisy is None and search.engine is not None and search.engine.task.noisy:
                task.noisy = True
        self.exact = self.exact or bool(self.polish.reasons)
        before = self.best.row
        self.best.offer(told)
        if self.best.row is not None and self.best.row is not before and (before is None or not task.noisy):
            self._follow(self.best.row)

    def begin_searches(self, memory: Memory, endless: bool) -> None:
        """Without noise: polish the best point, then look further. Only an endless run repeats the wide search."""
        assert self.best.row is not None
        noisy = False if self.exact else None
        if self.polish.is_possible and self.polish.start is None:
            self.polish.begin(self.x, POLISH_STEPS, noisy)
            self.polish.tell(self.best.row)
        if not self.is_polished:
            return
        if self.wide.is_possible and (self.wide.engine is None or (endless and self.wide.reasons)):
            self.wide.begin(self.x, 1.0, noisy)
        if self.rival.is_possible and not (self.rival.is_running and self._rival_is_promising()):
            self._begin_a_rival(memory)

    def follow_an_estimate(self, x: Array, value: float) -> None:
        """Under noise: take `x` for the best point, and search all numbers with its options."""
        self.polish.end()
        self.rival.end()
        self._move_to(x, value, self._is_category)
        self.anchor = x
        self.swept = False
        if self.wide.is_possible and not (self.wide.is_running and self.wide.holds(x)):
            self.wide.begin(x, POLISH_STEPS, noisy=True)

    def _move_to(self, x: Array, value: float, held: Mask) -> None:
        if (x != self.x)[held].any():
            self.changed_at = self._task.nfev
        self.x = x
        self.value = value

    def _follow(self, row: Batch) -> None:
        variables, polish = self._variables, self.polish
        x, value, source = row.x[0], float(row.values[0]), row.tags[0]
        self._move_to(x, value, variables.integer)
        has_moved = (np.abs(x - self.anchor) > np.where(variables.integer, 0, SAME_PLACE * variables.sigma0)).any()
        if has_moved:
            self.anchor = x
            self.swept = False
        if source == Source.RIVAL and self.rival.holds(x):
            polish.take_over(self.rival)
        elif not polish.holds(x):
            polish.end()
        elif source != Source.POLISH and polish.is_running:
            polish.tell(row)
        elif has_moved and polish.reasons and not math.isclose(value, polish.value, rel_tol=SAME_VALUE):
            polish.end()
        if not self.wide.holds(x):
            self.wide.end()

    def _rival_is_promising(self) -> bool:
        engine, gaps = self.rival.engine, self.rival_gaps
        assert engine is not None
        if engine.nfev >= (len(gaps) + 1) * REVIEW_AFTER * (engine.task.dimension + 1):
            gaps.append(self.rival.value - self.value)
        if min(gaps[-2:], default=0) < 0:  # it is or was ahead, at a point that is not feasible
            return len(gaps) < REVIEWS_TO_BECOME_FEASIBLE
        return len(gaps) < 2 or 0 < gaps[-1] < CATCHING_UP * gaps[-2]

    def _begin_a_rival(self, memory: Memory) -> None:
        """Take the first candidate that has not had its turn."""
        self.rival.end()
        self.rival_gaps = []
        had_their_turn = set(self.rivals)
        for start, identifying in self._candidates(memory):
            if (key := fingerprint(start[identifying])) not in had_their_turn:
                self.rivals = [*self.rivals[1 - RIVALS_KEPT :], key]
                self.rival.begin(start, POLISH_STEPS, noisy=False)
                return

    def _candidates(self, memory: Memory) -> Iterator[tuple[Array, Mask]]:
        """Where rivals may start, each with the variables that tell it from the others.

        First comes the best point of each combination, beginning with those that have one other option. A rival holds
        its integers, which may be the wrong ones, so those options then get a turn with the numbers of the best point.
        """
        changes = (memory.x != self.x)[:, self._is_category].sum(axis=1)
        rows = np.lexsort((memory.merits(), changes > 1))
        rows = rows[(changes[rows] > 0) & (memory.values[rows] < math.inf)]
        for x in memory.x[rows]:
            yield x, self._is_category
        for x in memory.x[rows[changes[rows] == 1]]:
            yield self._variables.nearest(np.where(self._is_category, x, self.x)), self._variables.integer
