"""Drawing again."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.batch import Batch
from mutandis.common.checks import count
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler, NoFeasiblePoint, Search, infeasible_rows


@dataclass
class Resample(Handler):
    """Redraw an infeasible offspring, with its own step size, up to `tries` times (Arnold 2012).

    Args:
        tries: The most draws for one offspring, after which `ask` raises `NoFeasiblePoint`.

    Raises:
        ValueError: If `tries` is not a positive integer.

    Example:
        >>> wall = {"constraints": lambda x: 1 - x[0], "handler": mt.Resample()}
        >>> round(mt.minimize(lambda x: x @ x, [3, 3], budget=900, seed=1, **wall).fun, 2)
        1.0
    """

    tries: int = 1000

    feasible_only = True
    stored = keys()

    def __post_init__(self) -> None:
        self.tries = count("tries", self.tries)

    def prepare(self, offspring: Batch, search: Search) -> None:
        rows = infeasible_rows(offspring, np.arange(len(offspring)), search)
        for _ in range(self.tries):
            if not len(rows):
                return
            search.redraw(offspring, rows)
            rows = infeasible_rows(offspring, rows, search)
        if len(rows):
            raise NoFeasiblePoint(
                f"Resample found no feasible point in {self.tries} tries: the feasible region is too small or "
                "too far away. Use handler=mt.Repair() or mt.AugmentedLagrangian(), or a feasible x0 and a "
                "smaller sigma0"
            )

    def _check(self, constraints: Constraints | None, dimension: int) -> None:
        super()._check(constraints, dimension)
        if constraints is not None and constraints.has_equality:
            raise ValueError(
                "Resample cannot meet an equality by chance; use handler=mt.Repair() or mt.AugmentedLagrangian()"
            )
