"""A quadratic fitted by weighted least squares (Rudolph 1992, theorem 5)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mutandis.common.arrays import Array, Indices, lapack, largest

# Added to the unit diagonal of the normal equations: it settles coefficients that the points leave open,
# at the price of a relative error of this size in the others.
RIDGE = 1e-13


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
    zt = np.ascontiguousarray(z.T)
    design = np.empty((1 + n + len(rows), k))
    design[0] = weights
    linear = np.multiply(zt, weights, out=design[1 : n + 1])
    products = linear.take(rows, 0, out=design[n + 1 :], mode="clip")  # the default mode would copy
    products *= zt.take(columns, 0)

    squares = weights * weights
    level = squares.dot(responses) / weights.dot(weights)
    target = (responses - level) * weights[:, None]
    size = np.abs(target).max(axis=0) + 1e-300
    target /= size

    normal = design.dot(design.T)
    diagonal = normal.reshape(-1)[:: len(normal) + 1]
    diagonal[:] = (1 + RIDGE) * diagonal + 1e-30 * diagonal[0]
    _, solution, failure = lapack().dposv(normal.T, design.dot(target), lower=True, overwrite_a=True, overwrite_b=True)
    missed = np.square(target - design.T.dot(solution)).sum(axis=0)
    if failure or not largest(missed) < np.inf:
        return None
    solution = (solution * size).T
    hessian = np.zeros((len(solution), n, n))
    hessian[:, rows, columns] = solution[:, n + 1 :]
    hessian = hessian + hessian.transpose(0, 2, 1)
    residual = np.sqrt(missed / (np.square(target).sum(axis=0) + 1e-300))
    return Quadratic(solution[:, 0] + level, solution[:, 1 : n + 1], hessian, residual)
