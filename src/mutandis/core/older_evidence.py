"""The last step from formats 1 and 2 to evidence, which needs the problem itself.

Those formats held the distribution in search coordinates, and worked out the answer whenever it was read. The
migration leaves what that takes under the key `older`: see `checkpoint/migrations/search_to_format_3.py`.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.core.answer import Answer, Estimate
from mutandis.core.parts import Parts
from mutandis.space.coordinates import Space
from mutandis.strategies.base import Strategy
from mutandis.strategies.evidence import Distribution
from mutandis.strategies.task import Task


class OldSearch(Strategy):
    """Stands where the strategy of an older format stood. It can be read, and does not search."""

    def __init__(self, task: Task, older: dict[str, Any]) -> None:
        super().__init__(task, popsize=older["popsize"])
        self.mean = older["mean"]
        self.sigma = older["sigma"]
        self._covariance: dict[str, Array] = older["covariance"]
        """A Cholesky `factor`; or in many variables a `diagonal`, and long `axes` with their `excess` variance."""
        self._optimum: Array | None = older["optimum"]

    @property
    def spread(self) -> Array:
        return self.sigma * self._covariance["stds"]

    def colour(self, z: Array) -> Array:
        if "factor" in self._covariance:
            return self.sigma * z.dot(self._covariance["factor"].T)
        return self.sigma * self._stretched(z, 0.5) * self._covariance["diagonal"]

    def whiten(self, steps: Array) -> Array:
        if "factor" in self._covariance:
            return steps.dot(self._covariance["inverse"].T) / self.sigma
        return self._stretched(steps / self._covariance["diagonal"], -0.5) / self.sigma

    def _stretched(self, z: Array, power: float) -> Array:
        axes, excess = self._covariance["axes"], self._covariance["excess"]
        return z + (z.dot(axes.T) * ((1 + excess) ** power - 1)).dot(axes)

    def estimate(self) -> Array | None:
        return self._optimum


def completed(engine: Parts, older: dict[str, Any]) -> tuple[Distribution | None, dict[str, Any]]:
    """The distribution and the report, as the present format would have stored them."""
    task, search = engine.task, older["search"]
    answer, distribution = _answer(engine, older), None
    if older["is_running"]:
        distribution = Distribution.of(OldSearch(task, search | {"mean": older["population_mean"]}))
    converged = older["converged"]
    if converged is None:  # the strategy had left that to the optimiser
        evolution = copy.copy(engine.evolution)
        evolution.strategy = OldSearch(task, search)
        converged = evolution.converged_at(answer)
    if older["converges_if_exhausted"] and "exhausted" in engine.verdict.reasons():
        converged = True
    mean = engine.variables.embed(task.space.to_user(older["mean"]))
    return distribution, answer._asdict() | {"converged": converged, "mean": mean, "sigma": older["sigma"]}


def _answer(engine: Parts, older: dict[str, Any]) -> Answer:
    best = engine.best
    if best.row is None:
        return engine.answer()
    estimated = (engine.target.confirmed() or _estimated(engine, older)) if engine.task.noisy else None
    return estimated or Answer(best.row.x[0], best.value, best.violation == 0)


def _estimated(engine: Parts, older: dict[str, Any]) -> Answer | None:
    """The optimum under noise."""
    estimate, options = engine.estimate, older["options"]
    if options is None:
        plain = Estimate(engine.task.dimension)  # the present strategy may estimate in a way of its own
        vars(plain).update(vars(estimate))
        return plain.answer(OldSearch(engine.task, older["search"]))
    if estimate.audited is not None and estimate.measurements:
        return Answer(estimate.audited, float(np.mean(estimate.measurements)), feasible=True)
    answer = None if options["numbers"] is None else _estimated_numbers(engine.task, options["numbers"])
    if answer is None and options["feasible"]:
        answer = Answer(options["x"], options["value"], feasible=True)
    return answer if answer is None or estimate.audited is None else answer._replace(x=estimate.audited)


def _estimated_numbers(task: Task, numbers: dict[str, Any]) -> Answer | None:
    """The optimum of a search that held the options, and had coordinates of its own for the numbers."""
    whole = task.space.variables
    variables = whole.holding(whole.levels > 0, numbers["start"], numbers["share"] * whole.sigma0)
    space, n = Space(variables), len(variables.x0)
    space.scale, space.offset = numbers["scale"], numbers["offset"]
    cheap = None if task.constraints is None else task.constraints.of(variables)
    narrowed = replace(task, dimension=n, start=numbers["search"]["mean"], space=space, constraints=cheap)
    estimate = Estimate(n)
    estimate.archive.x, estimate.archive.responses = numbers["x"], numbers["responses"]
    estimate.average, estimate.earlier, estimate.audited = (numbers[key] for key in ("average", "earlier", "audited"))
    estimate.measurements = numbers["measurements"]
    answer = estimate.answer(OldSearch(narrowed, numbers["search"]))
    return None if answer is None else answer._replace(x=whole.extract(variables.embed(answer.x)))
