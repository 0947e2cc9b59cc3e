"""Moving infeasible offspring into the feasible set."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import fits
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import (
    Handler,
    NoFeasiblePoint,
    Search,
    feasible_first,
    infeasible_rows,
    ranks,
)

TRIES = 100
# Halvings of the way back to a known feasible point, for constraints that have no useful gradient.
BISECTIONS = 30


@dataclass
class Repair(Handler):
    """Evaluate a feasible point in place of each infeasible offspring: `function(x)`, or else the projection.

    The strategy keeps the offspring as it was drawn, and ranks it by its value and by how far it was moved, as in
    ARCH (Sakamoto and Akimoto, 2019). The mean then settles just outside an active constraint, where the
    repaired objective is smooth.

    Args:
        function: Maps a point to a feasible one. Whatever violation it leaves is projected away.

    Raises:
        TypeError: If `function` cannot be called.

    Example:
        >>> wall = {"constraints": lambda x: 1 - x[0], "handler": mt.Repair()}
        >>> round(mt.minimize(lambda x: x @ x, [3, 3], budget=900, seed=1, **wall).fun, 2)
        1.0
    """

    function: Callable[[Array], Any] | None = None
    anchor: Array | None = field(default=None, init=False, repr=False, compare=False)

    feasible_only = True
    stored = keys("anchor")

    def __post_init__(self) -> None:
        if self.function is not None and not callable(self.function):
            raise TypeError(f"Repair takes a function from a point to a feasible point, got {self.function!r}")

    def prepare(self, offspring: Batch, search: Search) -> None:
        rows = infeasible_rows(offspring, np.arange(len(offspring)), search)
        if len(rows) and self.anchor is None and (search.constraints(search._start[None]) <= 0).all():
            self.anchor = search._start.copy()
        for _ in range(TRIES):
            for i in rows:
                offspring.x[i] = self._repaired(offspring.x[i], search)
            rows = infeasible_rows(offspring, rows, search)
            if not len(rows):
                return
            search.redraw(offspring, rows)
            rows = infeasible_rows(offspring, rows, search)
        if len(rows):
            raise NoFeasiblePoint(
                f"Repair found no feasible point in {TRIES} tries. Give a feasible x0 or a repair function, or "
                "use handler=mt.AugmentedLagrangian(), which returns the least violating point"
            )

    def observe(self, generation: Batch, search: Search) -> None:
        best = int(feasible_first(generation).argmin())
        if generation.violations[best] == 0:
            self.anchor = generation.x[best].copy()

    def _note_feasible(self, x: Array | None) -> None:
        self.anchor = None if x is None else x.copy()

    def merit(self, batch: Batch, search: Search) -> Array:
        # Moves up to about one typical step are free; beyond that, each further one costs the whole ranking.
        allowance = 1 + math.sqrt(batch.x.shape[1]) / 2
        surplus = np.maximum(search.displacement(batch) / allowance - 1, 0)
        by_value = feasible_first(batch)
        return np.where(by_value < np.inf, ranks(by_value) + len(batch) * surplus, np.inf)

    def _repaired(self, x: Array, search: Search) -> Array:
        if self.function is not None:
            x = search._apply(self.function, x)
        # The user's function may leave a rounding error, or only mend some of the constraints.
        projected = search.project(x)
        if projected is not None or self.anchor is None:
            return x if projected is None else projected
        inside, outside = self.anchor, x
        nearest = search._nearest(inside + 0.5**BISECTIONS * (outside - inside))
        if (search.constraints(nearest[None]) > 0).any():  # the anchor lies on the boundary
            return inside
        for _ in range(BISECTIONS):
            middle = search._nearest((inside + outside) / 2)
            if (middle == inside).all() or (middle == outside).all():  # as integers soon are
                break
            inside, outside = (inside, middle) if (search.constraints(middle[None]) > 0).any() else (middle, outside)
        return inside

    def _check(self, constraints: Constraints | None, dimension: int) -> None:
        super()._check(constraints, dimension)
        fits(f"projection in {dimension:,} variables", 8 * dimension**2, "use handler=mt.FeasibleFirst()")
