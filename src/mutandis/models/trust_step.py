"""The minimum of a quadratic model in a ball: the subproblem of a trust-region search."""

import math
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, Mask, lapack
from mutandis.models.least_distance import least_distance, relaxed_least_distance

# Rounds of sequential quadratic programming; each accounts better for the curvature of the constraints.
ROUNDS = 3
# The way to the feasible set takes at most this share of the radius, so that the objective has the rest.
TOWARDS_FEASIBLE = 0.8


class Model(NamedTuple):
    """level + gradient·z + z·hessian·z/2 for the value and then each constraint, along the first axis."""

    levels: Array
    gradients: Array
    hessians: Array

    def at(self, z: Array) -> Array:
        """The responses at `z`."""
        return self.levels + (self.gradients + self.hessians.dot(z) / 2).dot(z)


def ball_step(gradient: Array, curvatures: Array, axes: Array, radius: float) -> Array:
    """The minimum within `radius`, from the Hessian's eigenvalues and eigenvectors (Moré and Sorensen, 1983)."""
    size = max(np.abs(gradient).max() / radius, -curvatures[0], curvatures[-1], 1e-300)
    slopes = gradient.dot(axes) / radius / size
    shifted = (curvatures - min(curvatures[0], 0.0)) / size
    # The shift starts at a lower bound, from which Newton's method on 1/|z| rises to the boundary.
    shift = max(float((np.abs(slopes) - shifted).max()), 1e-12 * np.abs(slopes).max(), 1e-100)
    for _ in range(20):
        z = -slopes / (shifted + shift)
        length = math.sqrt(z.dot(z))
        if length < 1.02:
            break
        shift += (length - 1) * length**2 / z.dot(z / (shifted + shift))
    if length < 0.98 and curvatures[0] < -1e-12 * size:
        # At a saddle no slope leads along the axis that bends down, but the minimum lies there.
        z[0] = math.copysign(math.sqrt(1 - length**2 + z[0] ** 2), z[0])
    return axes.dot(z) * (radius / max(length, 1.0))


def constrained_ball_step(
    model: Model, walls: Array, heights: Array, radius: float, multipliers: Array
) -> tuple[Array, Array]:
    """The same with the modelled constraints at most 0 and heights + walls·z ≤ 0, or as nearly as the ball allows.

    `multipliers` are a guess, for the constraints and then the walls. Better ones come back with the step.
    """
    count = len(model.levels) - 1
    z = np.zeros(model.gradients.shape[1])
    for _ in range(ROUNDS):
        gradients = model.gradients + model.hessians.dot(z)
        normals = np.vstack([gradients[1:], walls])
        levels = np.concatenate([model.at(z)[1:] - gradients[1:].dot(z), heights])
        hessian = lagrangian(model.hessians, multipliers[:count])
        gradient = gradients[0] - hessian.dot(z)
        solution = _convex_step(gradient, hessian, normals, levels, multipliers > 0, radius)
        if solution is None:
            break
        change = solution[0] - z
        z, multipliers = solution
        if change.dot(change) <= 1e-6 * z.dot(z):
            break
    return z, multipliers


def lagrangian(parts: Array, multipliers: Array) -> Array:
    """The objective's gradient or Hessian, plus those of the constraints times their multipliers."""
    if not multipliers.any():
        return parts[0]
    return parts[0] + multipliers.dot(parts[1:].reshape(len(multipliers), -1)).reshape(parts[0].shape)


def _convex_step(
    gradient: Array, hessian: Array, normals: Array, levels: Array, active: Mask, radius: float
) -> tuple[Array, Array] | None:
    """The minimum of a convexified quadratic under levels + normals·z ≤ 0, in the ball."""
    levels, shortest = _within_reach(normals, levels, radius)
    curvatures, axes, _ = lapack().dsyevd(hessian)
    if curvatures[0] < 0 and active.any():
        # Curvature across an active constraint does not move the minimum, so there it may be added freely.
        lengths = np.hypot.reduce(normals[active], axis=1, initial=0.0) + 1e-300
        units = normals[active] / lengths[:, None]
        stiffness = 10 * max(-curvatures[0], curvatures[-1])
        gradient = gradient + stiffness * (np.maximum(levels[active] / lengths, -radius)).dot(units)
        curvatures, axes, _ = lapack().dsyevd(hessian + stiffness * units.T.dot(units))
    size = max(np.abs(gradient).max() / radius, curvatures[-1]) or 1.0
    slopes = gradient.dot(axes) / size
    curvatures = np.maximum(curvatures, 0) / size
    normals, shortest = normals.dot(axes), shortest.dot(axes)
    room = math.sqrt(max(radius**2 - shortest.dot(shortest), 0.1 * radius**2))
    shift = 1e-8 * np.abs(slopes).max() / radius + 1e-14
    found = None
    for _ in range(8):
        widths = 1 / np.sqrt(curvatures + shift)
        solution = least_distance(-slopes * widths, normals * widths, levels)
        if solution is None:  # rounding, in a badly scaled problem
            shift *= 1000
            continue
        z = solution[0] * widths
        length = math.sqrt(z.dot(z))
        found = axes.dot(z) * (radius / max(length, 1.1 * radius) * 1.1), solution[1] * size
        if length < 1.1 * radius:
            break
        free = z - shortest
        squares = free.dot(free)
        shift += max(math.sqrt(squares) / room - 1, 0.1) * squares / np.square(free * widths).sum()
    return found


def _within_reach(normals: Array, levels: Array, radius: float) -> tuple[Array, Array]:
    """Levels with no more violation than a step in the ball can remove, and the shortest step that does so."""
    origin = np.zeros(normals.shape[1])
    solution = relaxed_least_distance(origin, normals, levels) if levels.max() > 0 else None
    if solution is None:
        return np.minimum(levels, 0), origin
    shortest = solution[0]
    share = min(1.0, TOWARDS_FEASIBLE * radius / (math.sqrt(shortest.dot(shortest)) + 1e-300))
    shortest = share * shortest
    return np.minimum(levels, -normals.dot(shortest)), shortest
