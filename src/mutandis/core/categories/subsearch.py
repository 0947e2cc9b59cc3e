"""The user's strategy on some of the variables, while the others are held."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core.answer import Answer
from mutandis.space.variables import Variables
from mutandis.strategies.task import Task

if TYPE_CHECKING:
    from mutandis.core.engine import Engine


AT_A_MINIMUM = {"xtol": "converged: a local search around the best point has found nothing better"}


class Builder(Protocol):
    def __call__(self, variables: Variables, noisy: bool | None, restarts: bool) -> "Engine":
        """A new engine with the run's strategy, parts and constraints, which minimises and has no target."""


class Subsearch:
    """An engine of its own, which is built anew for each start. Its points are those of the whole search."""

    stored = keys("share", "noisy", "reasons", start="_restored_start") | keys("engine")

    def __init__(self, task: Task, held: Mask, build: Builder, restarts: bool) -> None:
        self._task = task
        self._variables = task.space.variables
        self._held = held
        self._build = build
        self._restarts = restarts
        self.engine: Engine | None = None
        self.start: Array | None = None
        """Where it began, which gives the held variables their values. None while there is no search."""
        self.share = 1.0
        """Its first step sizes, as a share of the run's."""
        self.noisy: bool | None = None
        """What was known of the noise when it began."""
        self.reasons: dict[str, str] = {}
        """Why it has ended, once it has."""

    @property
    def is_possible(self) -> bool:
        """Whether it has any variable to search."""
        return not self._held.all()

    @property
    def is_running(self) -> bool:
        return self.engine is not None and not self.reasons

    @property
    def value(self) -> float:
        """The best that it has seen."""
        return np.inf if self.engine is None else self.engine.best.value

    @property
    def has_converged(self) -> bool:
        return bool(self.reasons) if self.engine is None else self.engine.result().converged

    @property
    def needs_residuals(self) -> bool:
        return self.engine is not None and self.engine.task.residuals

    def holds(self, x: Array) -> Any:
        """Whether a point, or each row, has the held values of this search."""
        return self.start is not None and (x == self.start)[..., self._held].all(axis=-1)

    def begin(self, x: Array, share: float, noisy: bool | None) -> None:
        """Start at `x`, and forget the last search."""
        self.start, self.share, self.noisy, self.reasons = x.copy(), share, noisy, {}
        self.engine = self._new_engine()
        if self.engine is None:
            self.reasons = dict(AT_A_MINIMUM)

    def take_over(self, other: "Subsearch") -> None:
        """Go on with the search of `other`, which holds the same variables."""
        self.engine, self.start, self.share = other.engine, other.start, other.share
        self.noisy, self.reasons = other.noisy, other.reasons
        other.end()

    def end(self) -> None:
        """Forget the search."""
        self.engine = self.start = None
        self.reasons = {}

    def ask(self, k: int) -> Array:
        """`k` points; none if the handler finds no feasible one, which ends the search."""
        engine = self._engine_with_the_budget()
        try:
            return self._variables.nearest(self._variables.extract(engine.ask(k)))
        except NoFeasiblePoint:
            self.reasons = engine.stop()
            return np.empty((0, self._task.dimension))

    def tell(self, told: Batch) -> None:
        """Report results that it `holds`."""
        if self.engine is None or not len(told):
            return
        engine, cheap = self._engine_with_the_budget(), self._task.constraints
        costly = told.constraints[:, 0 if cheap is None else cheap.count :]
        values = told.outputs if engine.task.residuals else told.values
        engine.tell(self._variables.embed(told.x), values, costly if costly.size else None)
        self.reasons = self.reasons or {key: text for key, text in engine.stop().items() if key != "budget"}
        best = engine.best
        # A strategy may go on to look for other minima, which is not what a search without restarts is for.
        if not (self.reasons or self._restarts) and best.row is not None and best.violation == 0:
            self.reasons = dict(AT_A_MINIMUM) if engine.strategy.is_minimum(best.row.x[0], best.value) else {}

    def estimate(self) -> Answer | None:
        """The optimum under noise, once it has an estimate."""
        engine = self.engine
        if engine is None or (answer := engine.estimate.answer(engine.strategy)) is None:
            return None
        return answer._replace(x=self._variables.extract(engine.variables.embed(answer.x)))

    def _new_engine(self) -> "Engine | None":
        """None if no variable that it would search is active."""
        assert self.start is not None
        if (self._held | ~self._variables.active(self.start)).all():
            return None
        variables = self._variables.holding(self._held, self.start, self.share * self._variables.sigma0)
        return self._build(variables, self.noisy, self._restarts)

    def _engine_with_the_budget(self) -> "Engine":
        """The engine. If it has a budget, as much of that is left as of the run's."""
        engine, task = self.engine, self._task
        assert engine is not None
        if engine.task.budget is not None and task.budget is not None:
            engine.task.budget = engine.nfev + max(task.budget - task.nfev, 1)
        return engine

    @property
    def _restored_start(self) -> Array | None:
        """`start`, for a checkpoint. Setting it builds the engine that the stored one is then filled into."""
        return self.start

    @_restored_start.setter
    def _restored_start(self, start: Array | None) -> None:
        self.start = start
        self.engine = None if start is None else self._new_engine()
