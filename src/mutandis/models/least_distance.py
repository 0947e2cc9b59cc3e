"""The nearest point of a polyhedron, which is the one quadratic programme that the library needs."""

from contextlib import suppress

import numpy as np

from mutandis.common.arrays import Array

# A row that needs a larger multiplier is too flat to be met, as far as floats can tell.
LARGEST_MULTIPLIER = 1e300


def cone_coefficients(rows: Array, goal: Array) -> Array:
    """The u ≥ 0 that brings u·rows nearest to `goal`; zeros if the solver finds none."""
    from scipy.optimize import nnls

    if len(rows):
        with suppress(RuntimeError, ValueError, np.linalg.LinAlgError):
            return nnls(rows.T, goal, maxiter=10 * len(rows) + 50)[0]
    return np.zeros(len(rows))


def least_distance(goal: Array, normals: Array, levels: Array) -> tuple[Array, Array] | None:
    """The w nearest to `goal` with levels + normals·w ≤ 0, and the multipliers; None if there is none.

    Lawson and Hanson (1974, ch. 23) reduce this to non-negative least squares. Rows that w cannot change are
    left out.
    """
    multipliers = np.zeros(len(levels))
    lengths = np.hypot.reduce(normals, axis=1, initial=0.0)  # a flat model makes them too long to square
    rows = np.flatnonzero((lengths > 0) & np.isfinite(lengths) & np.isfinite(levels))
    units = normals[rows] / lengths[rows, None]
    excess = levels[rows] / lengths[rows] + units.dot(goal)
    size = excess.max(initial=0.0)
    if size == 0:
        return goal, multipliers
    system = np.vstack([-units.T, np.maximum(excess, -1e8 * size) / size])
    u = cone_coefficients(system.T, np.append(np.zeros(len(goal)), 1.0))
    slack = 1 - system[-1].dot(u)
    if not (slack > 1e-13 and u.any()):
        return None
    u *= size / slack
    if (u / LARGEST_MULTIPLIER > lengths[rows]).any():
        return None
    multipliers[rows] = u / lengths[rows]
    return goal - u.dot(units), multipliers


def relaxed_least_distance(goal: Array, normals: Array, levels: Array) -> tuple[Array, Array] | None:
    """`least_distance`; if the rows contradict each other, with ever less of each violation to remove."""
    for share in (1.0, 0.3, 0.03, 0.0):
        solution = least_distance(goal, normals, np.where(levels > 0, share * levels, levels))
        if solution is not None:
            return solution
    return None


def box_rows(x: Array, matrix: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The normals and levels that keep x + matrix·w within the finite bounds."""
    low, high = np.isfinite(lower), np.isfinite(upper)
    return np.vstack([-matrix[low], matrix[high]]), np.concatenate([(lower - x)[low], (x - upper)[high]])
