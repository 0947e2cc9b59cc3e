"""What a test function tells a measurement beside its values."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array


class Problem(ABC):
    """A function to minimise, with the geometry in which progress on it is measured.

    Every method works along the last axis of `x`, in any dimension.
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
