"""The coordinates in which a Jacobian is measured, and the directions in which the parameters are free to move.

They are the parameters in the user's units. A logarithm would not do: as a parameter runs to 0 its logarithm stops
mattering, though the parameter itself is still as uncertain, and as correlated with the others, as before.
"""

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.space.numbers import LOG_LIMIT
from mutandis.space.variables import HUGE
from mutandis.strategies.task import Task

# A parameter near 0 counts as this share of its first step size.
SMALLEST = 1e-2
# However narrow its bounds, it counts as this share of itself, so that a step is not lost in its last digits.
RESOLVED = 1e-6
# An equality repeats the others if less than this is left of its unit gradient.
REDUNDANT = 1e-6
# A parameter this near a bound, as a share of its scale, is the last choice for one that follows an equality.
AT_A_BOUND = 1e-2
# A constraint is active if a move by this share of the scales would violate it.
ACTIVE = 1e-5


class Chart:
    """Maps the free variables `x` of a run to parameters `p`, and knows their scales and their limits."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.variables = variables = task.space.variables
        self._logs = variables.layout.logarithmic[variables.free] & ~variables.integer
        self.lower, self.upper = self.parameters(variables.lower), self.parameters(variables.upper)

    def parameters(self, x: Array) -> Array:
        """`p`, for one point or for rows."""
        p = x.copy()
        p[..., self._logs] = np.exp(x[..., self._logs].clip(-LOG_LIMIT, LOG_LIMIT))
        return p

    def points(self, p: Array) -> Array:
        """The inverse of `parameters`."""
        x = p.copy()
        x[..., self._logs] = np.log(p[..., self._logs])
        return x.clip(self.variables.lower, self.variables.upper)

    def held(self, p: Array) -> Mask:
        """The parameters that have no standard error: those that are whole, or do not exist at `p`."""
        return self.variables.integer | ~self.variables.active(p)

    def sizes(self, p: Array) -> Array:
        """The greatest change of each parameter that may still be a small one."""
        start = self.parameters(self.variables.x0)
        typical = np.where(self._logs, np.maximum(start, 1.0), self.variables.sigma0)
        return np.minimum(np.maximum(np.abs(p), typical), self.upper - self.lower)

    def scales(self, p: Array) -> Array:
        """The change of each parameter over which the residuals are expected to bend."""
        sizes = self.sizes(p)
        least = np.where(self._logs, 1 / HUGE, SMALLEST) * sizes
        return np.maximum(np.clip(np.abs(p), least, sizes), RESOLVED * np.abs(p))

    def admits(self, p: Array) -> bool:
        """Whether all the rows of `p` may be evaluated."""
        if (p < self.lower).any() or (p > self.upper).any():
            return False
        cheap = self.task.constraints
        return not self.task.handler.feasible_only or cheap is None or bool((cheap(self.points(p)) <= 0).all())

    def directions(self, p: Array) -> tuple[Indices, Array]:
        """The independent parameters, and a row for each: how all move if it grows by 1 and the equalities hold."""
        scales = self.scales(p)
        normals, _ = self.walls(p)
        has_room = np.minimum(p - self.lower, self.upper - p) > AT_A_BOUND * scales
        followers, echelon = _eliminated(normals, preference=np.where(has_room, 1.0, 1e-3))
        directions = np.eye(len(p))
        directions[:, followers] -= echelon.T * scales[followers] / scales[:, None]
        independent = np.setdiff1d(np.flatnonzero(~self.held(p)), followers)
        return independent, directions[independent]

    def walls(self, p: Array) -> tuple[Array, bool]:
        """The gradients of the cheap equalities in units of the scales, and whether a cheap inequality is active."""
        cheap = self.task.constraints
        if cheap is None:
            return np.empty((0, len(p))), False
        x = self.points(p)
        values = cheap(x[None])[0]
        slopes = np.where(self.held(p), 0.0, cheap.jacobian(x, values) * (self.scales(p) / np.where(self._logs, p, 1)))
        sizes = np.linalg.norm(slopes, axis=1)
        active = (sizes > 0) & (cheap.equalities() | (values >= -ACTIVE * sizes))
        normals = slopes[active] / sizes[active, None]
        is_equality = (normals.dot(normals.T) < REDUNDANT - 1).any(axis=1)  # it has an opposite
        return normals[is_equality], not is_equality.all()


def _eliminated(normals: Array, preference: Array) -> tuple[list[int], Array]:
    """Gauss-Jordan elimination: a pivot column for each independent row, and those rows in reduced echelon form."""
    pivots: list[int] = []
    echelon = np.empty((0, normals.shape[1]))
    for normal in normals:
        row = normal - normal[pivots].dot(echelon)
        if np.abs(row).max() > REDUNDANT * np.abs(normal).max():
            pivot = int(np.argmax(np.abs(row) * preference))
            row = row / row[pivot]
            echelon = np.vstack([echelon - np.outer(echelon[:, pivot], row), row])
            pivots.append(pivot)
    return pivots, echelon
