"""Convex quadratics with their minimum, 0, at the origin."""

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array
from mutandis.problems.base import Problem


class Sphere(Problem):
    """R², the squared distance to the origin, with noise of normalised strength `noise` (σε*).

    The noise is Gaussian, with deviation σε*·2R²/N (Arnold 2004, sec. 4). R is the parent's distance
    when a parent is given, as in the papers' analyses, and otherwise the point's own.

    Args:
        noise: The normalised strength of the noise, σε*.
        seed: The seed of the noise.

    Raises:
        ValueError: If `noise` is negative or not finite.

    Example:
        >>> float(mt.problems.Sphere()([3, 4]))
        25.0
    """

    def __init__(self, noise: float = 0.0, seed: int | None = None) -> None:
        if not 0 <= noise < np.inf:
            raise ValueError(f"noise must be a finite number of at least 0, not {noise!r}")
        self.noise = noise
        # A stream of its own: an optimiser with the same seed must not draw the noise as its mutations.
        self._rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(2)[1])

    def value(self, x: ArrayLike) -> Array:
        return np.square(np.asarray(x, dtype=float)).sum(axis=-1)

    def __call__(self, x: ArrayLike, parent: ArrayLike | None = None) -> Array:
        values = self.value(x)
        if not self.noise:
            return values
        _, unit = self.units(x if parent is None else parent)
        return values + self.noise * unit * self._rng.standard_normal(values.shape)

    def units(self, x: ArrayLike) -> tuple[Array, Array]:
        dimension = np.shape(x)[-1]
        return self.distance(x) / dimension, 2 * self.value(x) / dimension


class RudolphQuadratic(Problem):
    """xᵀAx with a_ij = n + 1 − max(i, j), the sum of the squared partial sums (Rudolph 1992, eq. 6).

    Example:
        >>> float(mt.problems.RudolphQuadratic()([1, 2]))
        10.0
    """

    def value(self, x: ArrayLike) -> Array:
        return np.square(np.cumsum(np.asarray(x, dtype=float), axis=-1)).sum(axis=-1)

    @staticmethod
    def hessian(dimension: int) -> Array:
        """The Hessian, 2A, in that many variables."""
        index = np.arange(dimension)
        return 2.0 * (dimension - np.maximum.outer(index, index))
