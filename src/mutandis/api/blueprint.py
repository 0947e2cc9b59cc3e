"""From checked arguments to an engine: that of the run, and those that search its numbers while options are held."""

import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.core.categories.engine import CategoryEngine, CategoryEvolution
from mutandis.core.categories.search import CategorySearch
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
        convergence = Convergence(task.space, self.settings["xtol"], self.settings["ftol"])
        if not variables.levels.any() or task.objectives > 1:
            return Engine(Evolution(self.kind(task, **self.options), convergence), arguments)
        self.kind(self._task(variables, rng), **self.options)  # refuses bad options now, and not in mid-run
        search = CategorySearch(
            task,
            partial(self._engine_for_numbers, rng),
            popsize=self.options.get("popsize"),
            endless=task.budget is not None if self.options.get("restarts") is None else self.options["restarts"],
            detects_noise=self.kind.detects_noise,
        )
        return CategoryEngine(CategoryEvolution(search, convergence), arguments)

    def _engine_for_numbers(
        self, rng: np.random.Generator, variables: Variables, noisy: bool | None, restarts: bool
    ) -> Engine:
        settings = self.settings | {
            "maximize": False,
            "target": None,
            "noisy": noisy,
            "budget": self.settings["budget"] if restarts else None,
            "residuals": self.settings["residuals"] and not variables.integer.all(),
        }
        options = {key: value for key, value in self.options.items() if restarts or key != "restarts"}
        cheap = None if self.cheap is None else self.cheap.of(variables)
        narrowed = replace(self, options=options, settings=settings, cheap=cheap)
        engine = narrowed.engine(variables, rng, settings | options)
        engine.uncertainty = None  # the standard errors are those of the whole run
        return engine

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
