"""Weighted linear least squares, under every model that the library fits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, lapack

# Added to the unit diagonal of the normal equations: it settles coefficients that the points leave open,
# at the price of a relative error of this size in the others.
RIDGE = 1e-13


class Regression(NamedTuple):
    """A fit, with one column for each response."""

    coefficients: Array
    """One row for each term."""
    residuals: Array
    """What the fit misses at each point, times the point's weight."""


def by_svd(design: Array, targets: Array, cutoff: float | None = None) -> Array:
    """The shortest solution, without the directions whose singular value is below `cutoff` times the largest."""
    return np.asarray(np.linalg.lstsq(design, targets, rcond=cutoff)[0], dtype=float)


def by_normal_equations(design: Array, targets: Array) -> Array:
    """Several times faster for many terms, but it squares their condition. NaN if they are too nearly dependent."""
    size = np.abs(targets).max(axis=0) + 1e-300
    normal = design.T.dot(design)
    diagonal = normal.diagonal()
    np.fill_diagonal(normal, (1 + RIDGE) * diagonal + 1e-30 * diagonal[0])
    _, solution, failure = lapack().dposv(normal.T, design.T.dot(targets / size), lower=True, overwrite_a=True)
    return np.full_like(solution, np.nan) if failure else solution * size


def regress(
    terms: Array, responses: Array, weights: Array, solve: Callable[[Array, Array], Array] = by_svd
) -> Regression:
    """Fit each column of `responses` by the columns of `terms`. A row is a point; its weight multiplies its error."""
    design = weights[:, None] * terms
    targets = weights[:, None] * responses
    coefficients = solve(design, targets)
    return Regression(coefficients, targets - design.dot(coefficients))
