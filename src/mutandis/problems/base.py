"""What a test function tells a measurement beside its values."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array


class Problem(ABC):
    """A function to minimise, with the geometry in which progress on it is measured.

    Every method works along the last axis of `x`, in any dimension. A subclass writes `value`. It also
    overrides `distance` and `position` unless its optimum is the origin, and `units` to normalise measurements.

    Example:
        >>> class Cone(mt.problems.Problem):
        ...     def value(self, x):
        ...         return self.distance(x)
        >>> float(Cone()([3, 4]))
        5.0
    """

    @abstractmethod
    def value(self, x: ArrayLike) -> Array:
        """The value without noise."""

    def __call__(self, x: ArrayLike, parent: ArrayLike | None = None) -> Array:
        """The value that an optimiser sees at `x`, an offspring of `parent`."""
        return self.value(x)

    def distance(self, x: ArrayLike) -> Array:
        """The distance to the optimum, or to the axis or boundary that leads towards it."""
        return np.linalg.norm(np.asarray(x, dtype=float), axis=-1)

    def position(self, x: ArrayLike) -> Array:
        """The coordinate whose increase is progress."""
        return -self.distance(x)

    def units(self, x: ArrayLike) -> tuple[Array | float, Array | float]:
        """The length and the value by which the papers normalise at `x`."""
        return 1.0, 1.0
