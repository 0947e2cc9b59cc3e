"""The default strategy as the optimiser sees it. All its points come from searches, which a scheduler chooses."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mutandis.auto.dispatch import Dispatcher
from mutandis.auto.finisher import AT_A_MINIMUM
from mutandis.auto.lanes import LANES
from mutandis.auto.scheduler import Scheduler
from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import count, flag
from mutandis.common.stored import keys
from mutandis.core.answer import Answer
from mutandis.core.evolution import STALLED
from mutandis.local.protocol import Position
from mutandis.searches.context import Context
from mutandis.searches.guided_cma import GuidedCMA
from mutandis.searches.population import Population
from mutandis.searches.protocol import Search
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.base import Strategy
from mutandis.strategies.evidence import Distribution, Evidence, evaluated
from mutandis.strategies.mechanisms import in_use
from mutandis.strategies.task import Task

# So many points that have failed are part of the evidence.
FAILURES_KEPT = 100


class Scheduled(Strategy):
    """A strategy that has no generations of its own.

    Args:
        task: The problem.
        context: What its searches share.
    """

    stored = keys("context", "scheduler", "record", "asked", "shown", "round_size", "last_view", "failed")
    working_version = 1
    lanes = LANES

    def __init__(self, task: Task, context: Context) -> None:
        self.context = context
        super().__init__(task, popsize=context.popsize)
        self.record = [math.inf, math.inf]
        """The violation and the value of the best point that the scheduler has heard of."""
        self.asked = False
        """Whether any point has been asked."""
        self.last_view: list[Any] = [context.variables.x0, 1.0]
        """The `view` of the search that the user was last shown."""
        self.shown = 0
        """The number of the search that the user is shown."""
        self.round_size = 1
        self.failed: Array = np.empty((0, task.dimension))
        """The latest points that gave no value."""
        self._begin()

    def _begin(self) -> None:
        """Start all searches anew, from what the context knows."""
        self.scheduler = Scheduler(self.context, self.lanes)
        self._dispatcher = Dispatcher(self, self.context, self.scheduler)
        if self.context.best.row is not None:
            self.scheduler.note_record(self.scheduler.holder)
        self._plan()

    # What the user is shown.

    @property
    def wanted(self) -> int:
        return self.round_size

    @property
    def is_local(self) -> bool:
        return self._shown_search is not None and self._shown_search.is_local

    @property  # type: ignore[override]
    def mean(self) -> Array:
        return np.array(self.task.space.to_search(self._view()[0], self.task.start))

    @mean.setter
    def mean(self, mean: Array) -> None:
        """The searches keep their own."""

    @property
    def pace(self) -> float:
        return self.task.sigma * self._view()[1]

    @property
    def _shown_search(self) -> Search | None:
        slot = self.scheduler.slot_of(self.shown)
        return None if slot is None else slot.search

    def _view(self) -> tuple[Array, float]:
        search = self._shown_search
        return (self.last_view[0], self.last_view[1]) if search is None else search.view()

    # Points on their way out and back.

    def breed(self, k: int) -> Array:
        return np.zeros((k, 1))

    def mutate(self, traits: Array) -> Array:
        """Points for a handler that draws one anew, and for when no search has a new one."""
        return self.mean + self.colour(self.rng.standard_normal((len(traits), self.n)))

    def draw(self, k: int) -> Batch:
        """Up to `k` points of the searches."""
        self.asked = True
        before = self._shown_search
        batch = self._dispatcher.draw(k)
        if before is not None and self._shown_search is None:  # it has ended instead of proposing
            self.last_view = list(before.view())
        return batch

    def receive(self, told: Batch) -> Batch:
        self._note_failures(told)
        if self.context.needs_another_unit():
            self._begin_in_the_new_unit(told)
        else:
            self._dispatcher.receive(told, self._find_record(told))
            if self.asked:
                self._plan()
            else:  # a warm start, from which the first search should profit
                self._begin()
        return told.take(slice(0))  # nothing is left over for a generation

    def _begin_in_the_new_unit(self, told: Batch) -> None:
        """Forget all that was learnt in the old one. A scheduler without lanes lets `told` reach the context alone."""
        self.context.forget()
        Dispatcher(self, self.context, Scheduler(self.context, lanes=())).receive(told, None)
        self._begin()

    def _find_record(self, told: Batch) -> int | None:
        """The row of `told` that is a new best point, if any. The scheduler hears at once of one from elsewhere."""
        best = self.context.best
        if best.row is None or not [best.violation, best.value] < self.record:
            return None
        self.record = [best.violation, best.value]
        rows = np.flatnonzero((told.x == best.row.x).all(axis=1))
        if not len(rows):  # one of the optimiser's own measurements has found it
            self.scheduler.note_record(0)
            return None
        return int(rows[0])

    def _plan(self) -> None:
        before = self._shown_search
        self.scheduler.plan()
        if self.scheduler.turn is not None:
            self.shown = self.scheduler.turn
        elif self.shown:
            self.last_view = [self.context.incumbent, self.last_view[1] if before is None else before.view()[1]]
            self.shown = 0
        self.round_size = self._next_round_size()

    def _next_round_size(self) -> int:
        """What the search needs whose turn it is. With a `popsize` of the user's, only a population changes that."""
        context, search = self.context, self._shown_search
        if context.popsize is None:
            return context.noise.due or (1 if search is None else search.wanted)
        return search.wanted if isinstance(search, Population) and not context.has_options else context.popsize

    # The verdict.

    def stop(self) -> dict[str, str]:
        scheduler, context = self.scheduler, self.context
        if scheduler.fatal or context.restarts or scheduler.turn is not None or context.noise.is_busy:
            return dict(scheduler.fatal)
        if context.best.is_flat:
            return {"ftol": "the search has found no slope to follow"}
        if not scheduler.is_complete or context.best.row is None:
            return {}  # some result is still to come
        if context.is_noisy:
            return dict(scheduler.noisy.reasons or AT_A_MINIMUM)
        return dict(scheduler.finisher.reasons or STALLED)

    def is_minimum(self, x: Array, value: float) -> bool:
        scheduler, context = self.scheduler, self.context
        is_exhausted = len(context.known.known) == context.known.size
        if is_exhausted and not context.is_noisy:
            return True
        if not scheduler.is_complete:
            return False
        if context.is_noisy:
            return scheduler.noisy.has_converged_at(Answer(x, value, feasible=True)) or not Population.suits(context)
        return bool(scheduler.finisher.has_converged)

    def answer(self) -> Answer | None:
        """The estimated optimum under noise, if there is one that is expected to be feasible."""
        searches = [slot.search for slot in self.scheduler.slots if slot.search is not None and slot.search.converges]
        answer = self.scheduler.noisy.choose(searches)
        return None if answer is None else answer._replace(value=answer.value / self.context.unit)

    # What outlives the working state.

    def known_points(self) -> Batch | None:
        """Those that the models have, after the failures and `x0`, which need no second evaluation either."""
        context, start = self.context, self.context.start
        if context.best.row is None:
            return None
        failed = np.full((len(self.failed), 1 + context.best.row.constraints.shape[1]), np.inf)
        tables = [evaluated(self.failed, failed[:, 0], failed[:, 1:])]
        if start.has_value:
            tables.append(evaluated(start.x[None], start.responses[:1] / context.unit, start.responses[None, 1:]))
        if (modelled := context.known_points()) is not None:
            for table in tables:
                table.outputs = np.full((len(table), modelled.outputs.shape[1]), np.nan)
                table.outputs[table.values == np.inf] = np.inf
            tables.append(modelled)
        return Batch.join(*tables)

    def _note_failures(self, told: Batch) -> None:
        """Keep the latest points that have failed. A value that comes later, as after an outage, voids the failure."""
        has_failed = told.values == np.inf
        if len(self.failed) or has_failed.any():
            again = {x.tobytes() for x in told.x}
            earlier = self.failed[np.array([x.tobytes() not in again for x in self.failed], bool)]
            self.failed = np.vstack([earlier, told.x[has_failed]])[-FAILURES_KEPT:]

    def distribution(self) -> Distribution | None:
        searches = [slot.search for slot in (self.scheduler.finisher, *self.scheduler.slots)]
        return next(filter(None, (search.distribution() for search in searches if search is not None)), None)

    def rebuild(self, evidence: Evidence) -> None:
        context = self.context
        context.needs_another_unit()
        context.take_in(evidence.points.take(slice(None, None, -1)))
        self.record = [context.best.violation, context.best.value]
        self.asked = True
        if context.is_noisy and (context.is_discrete or evidence.distribution is None):
            context.estimated = Position(evidence.answer, np.array([context.unit * evidence.value]))
        self._note_failures(evidence.points)
        self.scheduler = Scheduler(context, self.lanes)
        self._dispatcher = Dispatcher(self, context, self.scheduler)
        self.scheduler.resume(evidence)
        self._plan()

    def reconsider(self, is_stricter: bool) -> None:
        """Decide anew whose turn it is, since the run has been resumed under other limits."""
        if is_stricter:
            self.scheduler.finisher.reopen()
        self._plan()


class Auto(Scheduled):
    """Shares the evaluations among local searches, CMA-ES and models of the whole space.

    Args:
        task: The problem in search coordinates.
        popsize: The first population of CMA-ES. If it is given, `ask()` gives as many points in a local search too.
        step_size: The controller of CMA-ES.
        restarts: Whether to restart; by default, if there is a budget.
        without: The names of mechanisms to leave out.
    """

    stored = keys()
    detects_noise = True

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        step_size: StepSize | None = None,
        restarts: bool | None = None,
        without: str | Sequence[str] = (),
    ) -> None:
        uses = in_use(without)

        def build(subtask: Task) -> Strategy:
            return GuidedCMA(subtask, uses, popsize, step_size)

        if popsize is not None or step_size is not None:
            build(task)  # refuses bad options now, and not in mid-run
        super().__init__(task, Context(task, uses, _restarts(task, restarts), popsize, build))


class BesideOptions(Scheduled):
    """Runs any other strategy on the numbers of a space that has options, which the strategy never sees."""

    stored = keys()

    def __init__(self, task: Task, kind: type[Strategy], options: dict[str, Any]) -> None:
        single_run = options | ({"restarts": False} if "restarts" in inspect.signature(kind).parameters else {})

        def build(subtask: Task) -> Strategy:
            return kind(subtask, **single_run)

        kind(task, **options)  # refuses bad options now, and not in mid-run
        self.detects_noise = kind.detects_noise
        popsize = None if options.get("popsize") is None else count("popsize", options["popsize"])
        super().__init__(task, Context(task, (), _restarts(task, options.get("restarts")), popsize, build))


def _restarts(task: Task, given: bool | None) -> bool:
    return task.budget is not None if given is None else flag("restarts", given)
