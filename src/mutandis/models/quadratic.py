"""A quadratic fitted by weighted least squares (Rudolph 1992, theorem 5)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.models.regression import by_normal_equations, regress


@dataclass(slots=True)
class Quadratic:
    """q(z) = constant + gradient·z + z·hessian·z / 2, for each of several responses (the first axis)."""

    constant: Array
    gradient: Array
    hessian: Array
    residual: Array
    """The root mean square of what the fit misses, relative to that of the response about its mean."""


def coefficients(n: int, full: bool) -> int:
    """The unknowns of a quadratic in `n` variables, with cross terms or without."""
    return (n + 1) * (n + 2) // 2 if full else 2 * n + 1


@lru_cache(maxsize=16)
def _pairs(n: int, full: bool) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(n) if full else np.diag_indices(n)
    return rows, columns


def fit_quadratic(z: Array, responses: Array, weights: Array, full: bool = True) -> Quadratic | None:
    """Fit each column of `responses` over the points `z`; None if the points do not determine a fit.

    `z` should be whitened, since the normal equations square its condition. `weights` multiply the residuals.
    """
    k, n = z.shape
    rows, columns = _pairs(n, full)
    terms = np.empty((1 + n + len(rows), k))
    terms[0] = 1
    terms[1 : n + 1] = z.T
    terms[n + 1 :] = terms[1 + rows] * terms[1 + columns]

    level = np.square(weights).dot(responses) / weights.dot(weights)
    deviations = responses - level
    fit = regress(terms.T, deviations, weights, by_normal_equations)
    if not np.isfinite(fit.residuals).all():
        return None
    solution = fit.coefficients.T
    upper = np.zeros((len(solution), n, n))
    upper[:, rows, columns] = solution[:, n + 1 :]
    missed = np.hypot.reduce(fit.residuals, axis=0)  # a sum of squares could overflow
    scatter = np.hypot.reduce(weights[:, None] * deviations, axis=0)
    return Quadratic(
        constant=solution[:, 0] + level,
        gradient=solution[:, 1 : n + 1],
        hessian=upper + upper.transpose(0, 2, 1),
        residual=missed / (scatter + 1e-300),
    )
