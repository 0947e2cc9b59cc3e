"""Functions that fall without end along an axis: a strategy is judged by its speed down the slope."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array
from mutandis.problems.base import Problem


class Slope(Problem):
    """The plane −vᵀx. The axis v is the first coordinate's unless `axis` gives another direction."""

    def __init__(self, axis: ArrayLike | None = None) -> None:
        self.axis = None if axis is None else _unit_vector(axis)

    def value(self, x: ArrayLike) -> Array:
        return -self.position(x)

    def position(self, x: ArrayLike) -> Array:
        return self._aligned(x)[..., 0]

    def distance(self, x: ArrayLike) -> Array:
        return np.linalg.norm(self._aligned(x)[..., 1:], axis=-1)

    def _aligned(self, x: ArrayLike) -> Array:
        """`x` in orthonormal coordinates of which the first runs along the axis."""
        points = np.asarray(x, dtype=float)
        if self.axis is None:
            return points
        if points.shape[-1:] != self.axis.shape:
            raise ValueError(f"the axis has {self.axis.size} coordinates, but x has shape {points.shape}")
        # Householder's reflection, with the sign that avoids cancellation.
        sign = math.copysign(1.0, self.axis[0])
        normal = self.axis + sign * np.eye(1, self.axis.size)[0]
        return sign * (np.multiply.outer(points @ normal, normal) / (1 + abs(self.axis[0])) - points)


class Ridge(Slope):
    """d·r^α − vᵀx, where r is the distance to the axis (Oyman 1999, eq. 3.11 and 3.17, negated).

    Args:
        exponent: α: 2 for the parabolic ridge, 1 for the sharp one, 0 for the plane.
        weight: d, the steepness of its sides.
        axis: v, the direction in which the function falls; by default that of the first variable.

    Raises:
        ValueError: If `exponent` is negative, `weight` is not positive, or `axis` is zero.

    Example:
        >>> float(mt.problems.Ridge()([1, 3, 4]))
        24.0
    """

    def __init__(self, exponent: float = 2.0, weight: float = 1.0, axis: ArrayLike | None = None) -> None:
        if not (0 <= exponent < math.inf and 0 < weight < math.inf):
            raise ValueError(f"a ridge needs exponent >= 0 and weight > 0, not {exponent!r} and {weight!r}")
        super().__init__(axis)
        self.exponent = exponent
        self.weight = weight

    def value(self, x: ArrayLike) -> Array:
        return self.weight * self.distance(x) ** self.exponent - self.position(x)

    def units(self, x: ArrayLike) -> tuple[float, float]:
        """Eq. 4.11. The plane and the sharp ridge look the same at every scale, and have no unit."""
        if self.exponent in (0, 1):
            return 1.0, 1.0
        length = self.weight ** (1 / (1 - self.exponent)) / (np.shape(x)[-1] - 1)
        return length, length


class Corridor(Slope):
    """The plane, feasible within `radius` of the axis (Oyman 1999, eq. 3.24-3.28, negated).

    Pass `constraints=corridor.constraints` to the optimiser.

    Args:
        radius: The distance from the axis to the walls.
        shape: "rectangular" or "cylindrical".
        axis: The direction in which the function falls; by default that of the first variable.

    Raises:
        ValueError: If `radius` is not positive, `shape` is unknown, or `axis` is zero.

    Example:
        >>> mt.problems.Corridor().constraints([7, 0.5, -3])
        array([-0.5,  2. ])
    """

    def __init__(self, radius: float = 1.0, shape: str = "rectangular", axis: ArrayLike | None = None) -> None:
        if not radius > 0:
            raise ValueError(f"radius must be above 0, not {radius!r}")
        if shape not in ("rectangular", "cylindrical"):
            raise ValueError(f"shape must be 'rectangular' or 'cylindrical', not {shape!r}")
        super().__init__(axis)
        self.radius = radius
        self.shape = shape

    def constraints(self, x: ArrayLike) -> Array:
        """One value for each pair of walls, or one for the cylinder; feasible where all are ≤ 0."""
        if self.shape == "cylindrical":
            return self.distance(x)[..., None] - self.radius
        return np.abs(self._aligned(x)[..., 1:]) - self.radius


class ConstrainedLinear(Slope):
    """−x₁ behind a wall whose normal makes `angle` (θ) with the slope (Arnold 2012, sec. 2, negated).

    Pass `constraints=problem.constraints` to the optimiser.

    Args:
        angle: θ, in radians, between the slope and the wall's normal.

    Raises:
        ValueError: If `angle` is not strictly between 0 and π/2.

    Example:
        >>> mt.problems.ConstrainedLinear(np.pi / 3).constraints([2, 0]).round(3)
        array([1.])
    """

    def __init__(self, angle: float) -> None:
        if not 0 < angle < math.pi / 2:
            raise ValueError(f"angle must lie strictly between 0 and π/2 radians, not {angle!r}")
        super().__init__()
        self.angle = angle

    def distance(self, x: ArrayLike) -> Array:
        """The distance to the wall, negative beyond it."""
        return -np.asarray(x, dtype=float)[..., :2] @ np.array([math.cos(self.angle), math.sin(self.angle)])

    def constraints(self, x: ArrayLike) -> Array:
        """One value; feasible where it is ≤ 0."""
        return -self.distance(x)[..., None]


def _unit_vector(axis: ArrayLike) -> Array:
    vector = np.asarray(axis, dtype=float)
    if vector.ndim != 1 or not 0 < np.linalg.norm(vector) < math.inf:
        raise ValueError(f"axis must be a finite vector other than zero, not {axis!r}")
    return vector / np.linalg.norm(vector)
