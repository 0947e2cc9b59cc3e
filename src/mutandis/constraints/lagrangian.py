"""An augmented Lagrangian whose coefficients come from a local model."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import fits
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler, Search, feasible_first
from mutandis.models.archive import Archive
from mutandis.models.least_distance import cone_coefficients, relaxed_least_distance
from mutandis.models.regression import by_svd, regress

# Points in the linear model, per variable: more average out curvature, fewer follow the search more closely.
MEMORY = 4
# Redraws of an offspring whose violation has no size (False or NaN), since its evaluation would teach nothing.
REDRAWS = 20
# Where the objective bends down outside, the mean drifts out. The penalties then grow by the first factor in each
# generation, and otherwise ease by the second.
STIFFEN, EASE = 4.0, 0.9


@dataclass
class AugmentedLagrangian(Handler):
    """Rank by f + Σ (λ·g + ρ·g²/2), which is smooth across the boundary and has its minimum on it.

    The multipliers λ are those of a linear model of the latest points, and the penalties ρ match the
    curvature that the model misses. Both are estimated anew in each generation, so neither the scale of the
    objective nor that of a constraint matters. The objective is also evaluated at infeasible points.

    Example:
        >>> wall = {"constraints": lambda x: 1 - x[0], "handler": mt.AugmentedLagrangian()}
        >>> round(mt.minimize(lambda x: x @ x, [3, 3], budget=900, seed=1, **wall).fun, 2)
        1.0
    """

    archive: Archive = field(default_factory=lambda: Archive(0, 0), init=False, repr=False, compare=False)
    multipliers: Array | None = field(default=None, init=False, repr=False, compare=False)
    penalties: Array | None = field(default=None, init=False, repr=False, compare=False)
    stiffness: float = field(default=1.0, init=False, repr=False, compare=False)
    violations: Array | float = field(default=math.inf, init=False, repr=False, compare=False)

    stored = keys("archive", "multipliers", "penalties", "stiffness", "violations")

    def prepare(self, offspring: Batch, search: Search) -> None:
        rows = np.flatnonzero(offspring.tags == Request.SAMPLE)
        for _ in range(REDRAWS):
            rows = rows[np.isposinf(search.constraints(offspring.x[rows])).any(axis=1)]
            if not len(rows):
                return
            search.redraw(offspring, rows)

    def observe(self, generation: Batch, search: Search) -> None:
        n = generation.x.shape[1]
        self.archive.capacity = max(MEMORY * (n + 1), len(generation))
        self.archive.add(generation)
        self.multipliers = self.penalties = None
        if len(self.archive) < n + 3:
            return
        gradient, normals, levels, missed = self._linear_model(search)
        squares = np.square(normals).sum(axis=1)
        # A first estimate, from the constraints within reach of the samples.
        multipliers = np.zeros(len(levels))
        near = levels > -(2 + np.sqrt(n)) * np.sqrt(squares)
        multipliers[near] = cone_coefficients(normals[near], -gradient)
        # z·z/2 varies by √(n/2); the floor keeps the model's step within about one typical step.
        curvature = max(
            float(np.linalg.norm(missed[:, 0] + missed[:, 1:].dot(multipliers))) / np.sqrt(n / 2),
            float(np.linalg.norm(gradient + multipliers.dot(normals))) / np.sqrt(n),
            1e-12 * float(np.linalg.norm(gradient)),
        )
        drifting = ((levels > self.violations) & (2 * levels > np.sqrt(squares))).any()
        self.stiffness = min(max(self.stiffness * (STIFFEN if drifting else EASE), 1.0), 1e12)
        self.violations = levels
        step = relaxed_least_distance(-gradient / curvature, normals, levels) if curvature else None
        if step is None:
            return
        move, multipliers = step[0], curvature * step[1]
        if (levels[squares == 0] <= 0).all() and (levels + normals.dot(move) <= np.sqrt(squares)).all():
            self.multipliers = multipliers
            self.penalties = self.stiffness * curvature / np.where(squares > 0, squares, np.inf)

    def _linear_model(self, search: Search) -> tuple[Array, Array, Array, Array]:
        """In whitened coordinates: the gradient, the constraints' normals and levels, and what the model misses."""
        z = np.clip(search.whiten(self.archive.x), -1e50, 1e50)
        weights = 1 / (1 + np.square(z).sum(axis=1) / z.shape[1])
        latest = self.archive.responses[-1]
        terms = np.column_stack([np.ones(len(z)), z])
        fit = regress(terms, self.archive.responses - latest, weights, partial(by_svd, cutoff=1e-10))
        at_mean, slopes = latest + fit.coefficients[0], fit.coefficients[1:]
        return slopes[:, 0], slopes[:, 1:].T, at_mean[1:], fit.residuals / np.linalg.norm(weights)

    def merit(self, batch: Batch, search: Search) -> Array:
        if self.multipliers is None or self.penalties is None:
            return feasible_first(batch)
        with np.errstate(invalid="ignore", over="ignore"):
            # Well inside, a constraint's term levels off at the bottom of its parabola.
            g = np.maximum(batch.constraints, -self.multipliers / np.where(self.penalties > 0, self.penalties, 1))
            merit = batch.values + (g * (self.multipliers + self.penalties * g / 2)).sum(axis=1)
        return np.where(batch.finite, merit, np.inf)

    def _check(self, constraints: Constraints | None, dimension: int) -> None:
        fits(f"a linear model of {dimension:,} variables", 30 * dimension**2, "use handler=mt.FeasibleFirst()")
        self.archive = Archive(dimension, 1)
