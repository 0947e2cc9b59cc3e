"""The step to the minimum of a quadratic model, within bounds and modelled constraints."""

import math
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.models.least_distance import relaxed_least_distance
from mutandis.models.quadratic import Quadratic

# Curvatures below this share of the largest count as that share, which keeps the step finite.
FLATTEST = 1e-10
# Rounds of sequential quadratic programming on the model; each accounts better for the constraints' curvature.
ROUNDS = 4


class Step(NamedTuple):
    """A step, and the curvature that it was computed with."""

    z: Array
    curvatures: Array
    """The absolute eigenvalues of the Hessian, of the Lagrangian under constraints."""
    axes: Array
    """Their eigenvectors, as columns."""


def principal_curvatures(hessian: Array, floor: float) -> tuple[Array, Array]:
    """The eigenvalues made positive, so that a saddle is left downhill, and the eigenvectors."""
    values, axes, _ = lapack().dsyevd(hessian)
    return np.maximum(np.abs(values), FLATTEST * max(-values[0], values[-1], floor) + 1e-300), axes


def newton_step(model: Quadratic, radius: float) -> Step:
    """The step to the minimum of the first response, cut to `radius`."""
    gradient = model.gradient[0]
    curvatures, axes = principal_curvatures(model.hessian[0], float(np.abs(gradient).max()))
    return Step(_cut(axes.dot(gradient.dot(axes) / -curvatures), radius), curvatures, axes)


def constrained_step(model: Quadratic, radius: float, walls: Array, heights: Array) -> Step | None:
    """The same, keeping the other responses at most 0 and heights + walls·z ≤ 0."""
    m = len(model.constant) - 1
    z, multipliers = np.zeros(model.gradient.shape[1]), np.zeros(m)
    step = None
    for _ in range(ROUNDS if m else 1):
        bent = model.hessian.dot(z)
        gradients, levels = model.gradient + bent, model.constant + (model.gradient + bent / 2).dot(z)
        hessian = model.hessian[0] + np.tensordot(multipliers, model.hessian[1:], 1)
        curvatures, axes = principal_curvatures(hessian, float(np.abs(gradients[0]).max()))
        root = axes / np.sqrt(curvatures)
        solution = relaxed_least_distance(
            -gradients[0].dot(root),
            np.vstack([gradients[1:], walls]).dot(root),
            np.append(levels[1:], heights + walls.dot(z)),
        )
        if solution is None:
            break
        z, multipliers = _cut(z + root.dot(solution[0]), radius), solution[1][:m]
        step = Step(z, curvatures, axes)
    return step


def _cut(z: Array, radius: float) -> Array:
    length = math.hypot(*z.tolist())
    return z * (radius / length) if length > radius else z
