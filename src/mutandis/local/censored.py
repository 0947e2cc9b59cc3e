"""Constraints that only say how far a point is outside, such as max(0, g). Inside, they give a model no slope."""

import numpy as np

from mutandis.common.arrays import Array

# The slope is fitted to so many times n + 1 of the nearest violating points.
NEAREST = 2


def uncensored(z: Array, levels: Array, centre: Array) -> tuple[Array, Array]:
    """The constraints at the rows of `z` and at 0, with their flat insides continued from the outside by a plane."""
    is_flat = levels == 0
    columns = np.flatnonzero((is_flat.sum(axis=0) > 1) & (levels >= 0).all(axis=0))
    if not len(columns):
        return levels, centre
    levels, centre = levels.copy(), centre.copy()
    terms = np.column_stack([np.ones(len(z)), z])
    nearest_first = np.square(z).sum(axis=1).argsort()
    for j in columns:
        outside = nearest_first[~is_flat[nearest_first, j]][: NEAREST * terms.shape[1]]
        if len(outside) >= terms.shape[1] and np.isfinite(terms[outside]).all():
            plane = np.linalg.lstsq(terms[outside], levels[outside, j], rcond=None)[0]
            levels[is_flat[:, j], j] = np.minimum(terms[is_flat[:, j]].dot(plane), 0)
            centre[j] = centre[j] or min(plane[0], 0)
    return levels, centre
