"""What a fit knows beyond its best point."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import fits
from mutandis.space.layout import Layout


@dataclass(frozen=True, eq=False)
class Fit:
    """The statistics of a fit. Each array is over the flat parameters, in the user's units.

    A pickled result holds this, so its fields keep their names, and a new one needs a default.
    """

    layout: Layout
    point: Array
    """The answer, as `layout` takes it."""
    errors: Array
    factor: Array
    """The covariance of the parameters whose `errors` are finite is factorᵀ·factor."""
    sides: Array
    """-1 for a parameter at its lower bound, 1 at its upper bound, else 0."""
    count: int
    """How many real residuals count."""
    omitted: int
    freedom: int | None
    """The degrees of freedom; None if the Jacobian has not been measured."""
    loss: str
    f_scale: float
    absolute_sigma: bool
    inaccuracy: float
    """The error of the Jacobian in its worst direction, as a share."""
    at_a_constraint: bool
    understatement: float = 1.0
    """Under a robust loss, by what factor `errors` fall short of those that the residuals suggest."""

    def covariance(self) -> Array:
        """The matrix, with `errors` squared on its diagonal."""
        fits(f"the covariance of {len(self.errors):,} parameters", 2 * len(self.errors) ** 2, "use stderr")
        matrix = self.factor.T.dot(self.factor)
        is_open, is_fixed = ~np.isfinite(self.errors), self.errors == 0
        matrix[is_open] = matrix[:, is_open] = np.nan
        matrix[is_fixed] = matrix[:, is_fixed] = 0
        np.fill_diagonal(matrix, np.square(self.errors))
        return matrix
