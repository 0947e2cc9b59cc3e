"""What a constraint handler is, and what it may see."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mutandis.common import threads
from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.constraints.forms import Constraints
from mutandis.constraints.projection import project
from mutandis.space.coordinates import Space


class NoFeasiblePoint(RuntimeError):
    """A handler that asks only for feasible points could not find one."""


class Domain(Protocol):
    """What a `Search` needs of a task."""

    space: Space
    constraints: Constraints | None


class Sampler(Protocol):
    """What a `Search` needs of a strategy."""

    age: int
    mean: Array

    @property
    def task(self) -> Domain: ...

    @property
    def spread(self) -> Array: ...

    def mutate(self, traits: Array) -> Array: ...

    def colour(self, z: Array) -> Array: ...

    def whiten(self, steps: Array) -> Array: ...


class Search:
    """A handler's view of the search. Its methods receive one; you do not construct it."""

    def __init__(self, strategy: Sampler) -> None:
        self._strategy = strategy
        self._space = strategy.task.space

    def constraints(self, x: Array) -> Array:
        """The cheap constraints, one row for each row of `x`."""
        cheap = self._strategy.task.constraints
        return np.empty((len(x), 0)) if cheap is None else cheap(x)

    def redraw(self, offspring: Batch, rows: Indices) -> None:
        """Replace some offspring by new samples with the same traits."""
        points = self._strategy.mutate(offspring.traits[rows])
        offspring.x[rows], offspring.points[rows] = self._space.to_user(points), points
        offspring.born[rows] = self._strategy.age
        offspring.tags[rows] = Request.SAMPLE

    def whiten(self, x: Array) -> Array:
        """`x` in coordinates in which the offspring are about standard normal."""
        centre, slope, _ = self._space.linearise(self._strategy.mean, self._strategy.spread)
        return self._strategy.whiten((x - centre) / slope)

    def displacement(self, batch: Batch) -> Array:
        """How far each point was moved between sampling and evaluation, in standard deviations."""
        moves = (batch.x - self._space.to_user(batch.points)) * ~self._space.integer / self._space.scale
        return np.hypot.reduce(self._strategy.whiten(moves), axis=1, initial=0.0)

    def project(self, x: Array) -> Array | None:
        """The feasible point nearest to `x` in the metric of the search; None if none was found."""
        cheap = self._strategy.task.constraints
        if cheap is None:
            return x
        metric = (self._strategy.colour(np.eye(len(x))) * self._space.scale).T
        point, feasible = project(x, metric / np.abs(metric).max(), cheap)
        return point if feasible else None

    @property
    def _start(self) -> Array:
        return self._space.variables.x0

    def _nearest(self, x: Array) -> Array:
        return self._space.variables.nearest(x)

    def _apply(self, function: Callable[[Array], Any], x: Array) -> Array:
        """Call the user's function from a whole point to a whole point."""
        variables = self._space.variables
        with threads.as_user():
            given = function(variables.layout.present(variables.embed(x)))
        point = np.asarray(variables.layout.flatten([given])[0], dtype=float)
        if point.shape != (variables.size,) or not np.isfinite(point).all():
            raise ValueError(f"the repair function must return {variables.size} finite numbers, got {given!r:.200}")
        return variables.nearest(variables.extract(point))


class Handler:
    """The base class of constraint handlers, which decide what becomes of infeasible points.

    A subclass overrides any of the methods.

    Example:
        >>> class Penalty(mt.Handler):
        ...     def merit(self, batch, search):
        ...         return batch.values + 10 * batch.violations
        >>> wall = {"constraints": lambda x: 1 - x[0], "handler": Penalty()}
        >>> round(mt.minimize(lambda x: x @ x, [3, 3], strategy="cma", seed=1, **wall).fun, 2)
        1.0
    """

    feasible_only = False
    """Whether the objective must never be called where a cheap constraint is violated."""

    def prepare(self, offspring: Batch, search: Search) -> None:
        """Change offspring before they are asked, by writing to `offspring.x` or with `search.redraw`.

        Args:
            offspring: The points that are about to be asked. They have no values yet.
            search: The view of the search.
        """

    def observe(self, generation: Batch, search: Search) -> None:
        """Learn from an evaluated generation, before it is ranked.

        Args:
            generation: The points, with their values and constraints.
            search: The view of the search.
        """

    def merit(self, batch: Batch, search: Search) -> Array:
        """Rank points. By default, feasible ones rank by value, ahead of the others, which rank by violation.

        Args:
            batch: The points, with their values and constraints.
            search: The view of the search.

        Returns:
            One number for each point, lower for better ones.
        """
        return feasible_first(batch)

    def _note_feasible(self, x: Array | None) -> None:
        """Take note of the best feasible point, where there are no generations to `observe`. None forgets it."""

    def _check(self, constraints: Constraints | None, dimension: int) -> None:
        """Refuse a problem that this handler cannot serve."""
        if self.feasible_only and constraints is None:
            raise ValueError(
                f"{type(self).__name__} acts before the evaluation, so it needs cheap constraints "
                "(constraints=...); for those reported with the value, use mt.AugmentedLagrangian() "
                "or mt.FeasibleFirst()"
            )


def ranks(values: Array) -> Array:
    """How many values are below each."""
    return np.sort(values).searchsorted(values).astype(float)


def feasible_first(batch: Batch) -> Array:
    """Feasible points by value, then the others by violation; +inf where the violation has no size."""
    excess = np.maximum(batch.constraints, 0)
    finite = np.isfinite(excess)
    # Each constraint counts in units of its own largest violation, so that their scales do not matter.
    violations = (excess / (np.where(finite, excess, 0).max(axis=0) + 1e-300)).sum(axis=1)
    return np.where(violations > 0, len(batch) + violations, ranks(batch.values))


def infeasible_rows(offspring: Batch, rows: Indices, search: Search) -> Indices:
    """Those of `rows` that violate a cheap constraint."""
    return rows[(search.constraints(offspring.x[rows]) > 0).any(axis=1)]
