"""From checked arguments to an engine."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from mutandis.auto.engine import ScheduledEngine
from mutandis.auto.strategy import Auto, BesideOptions
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.core.engine import Engine
from mutandis.core.evolution import Evolution
from mutandis.core.stopping import Convergence
from mutandis.space.coordinates import Space
from mutandis.space.variables import Variables
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

# Up to this many variables the default handler can afford its linear model.
MODELLED_CONSTRAINTS = 500


@dataclass(frozen=True)
class Blueprint:
    """All that an engine is made of, but its variables and its randomness."""

    kind: type[Strategy]
    options: dict[str, Any]
    """The strategy's own."""
    settings: dict[str, Any]
    """The arguments of `create` that are plain values."""
    handler: Handler | None
    cheap: Constraints | None

    def engine(self, variables: Variables, rng: np.random.Generator, arguments: dict[str, Any]) -> Engine:
        """A new engine. `arguments` are what it reports to have been created with."""
        task = self._task(variables, rng)
        if self.kind is Auto:
            return ScheduledEngine(Auto(task, **self.options), arguments)
        if variables.levels.any() and task.objectives == 1:
            return ScheduledEngine(BesideOptions(task, self.kind, self.options), arguments)
        convergence = Convergence(task.space, task.xtol, task.ftol)
        return Engine(Evolution(self.kind(task, **self.options), convergence), arguments)

    def _new_handler(self, n: int) -> Handler:
        default = AugmentedLagrangian() if n <= MODELLED_CONSTRAINTS else FeasibleFirst()
        handler = default if self.handler is None else copy.deepcopy(self.handler)
        handler._check(self.cheap, n)
        return handler

    def _task(self, variables: Variables, rng: np.random.Generator) -> Task:
        settings, space = self.settings, Space(variables)
        directions = settings["objectives"]
        return Task(
            dimension=len(variables.x0),
            start=space.to_search(variables.x0, variables.x0 / space.scale),
            sigma=space.sigma,
            rng=rng,
            budget=settings["budget"],
            noisy=False if directions else settings["noisy"],
            xtol=settings["xtol"],
            ftol=settings["ftol"],
            space=space,
            constraints=self.cheap,
            handler=self._new_handler(len(variables.x0)),
            residuals=settings["residuals"],
            objectives=len(directions) if directions else 1,
        )
