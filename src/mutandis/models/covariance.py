"""A full covariance matrix, kept with its Cholesky factor."""

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.stored import keys


class FullCovariance:
    """C = A·Aᵀ, in O(n²) memory.

    The factor is triangular (Krause et al., 2016): it is far cheaper than an eigendecomposition, and variables
    on very different scales do not hurt its accuracy.
    """

    stored = keys("matrix", "factor", "inverse", "stds", "drift", "degenerate")

    def __init__(self, n: int) -> None:
        self.matrix, self.factor, self.inverse = np.eye(n), np.eye(n), np.eye(n)
        self.stds: Array = np.ones(n)
        self.drift = 0.0
        """How far the matrix may have moved from its factor."""
        self.degenerate = False
        """Whether the matrix has become singular in floating point."""

    @staticmethod
    def learning_rates(n: int, mueff: float) -> tuple[float, float, float]:
        """c_c, c_1 and c_μ (Hansen 2016, "The CMA evolution strategy: a tutorial", eq. 56-58)."""
        c1 = 2 / ((n + 1.3) ** 2 + mueff)
        cmu = min(1 - c1, 2 * (0.25 + mueff + 1 / mueff - 2) / ((n + 2) ** 2 + mueff))
        return (4 + mueff / n) / (n + 4 + 2 * mueff / n), c1, cmu

    def colour(self, z: Array) -> Array:
        """Rows distributed as N(0, C), from standard normal ones."""
        return z.dot(self.factor.T)

    def whiten(self, y: Array) -> Array:
        """The inverse of `colour`."""
        return y.dot(self.inverse.T)

    def update(self, decay: float, c1: float, path: Array, weights: Array, y: Array) -> None:
        """C ← decay·C + c₁·p·pᵀ + Σ wᵢ·yᵢ·yᵢᵀ (eq. 47); `weights` include c_μ."""
        rows = np.concatenate([path[None], y])
        factors = np.concatenate([[c1], weights])
        self.matrix *= decay
        self.matrix += (rows.T * factors).dot(rows)
        # Refactoring waits until the negative weights could have removed half of some variance.
        self.drift += len(path) * (c1 + sum(weights[: len(weights) // 2].tolist()))
        if self.drift > 0.25:
            self._factorise()

    def assign(self, root: Array) -> None:
        """C ← root·rootᵀ."""
        self.matrix = root.dot(root.T)
        self._factorise()

    def rescale(self, factor: float) -> None:
        """C ← factor²·C."""
        self.matrix *= factor**2
        self._factorise()

    def _factorise(self) -> None:
        factor, failure = lapack().dpotrf(self.matrix, lower=True)
        self.drift = 0.0
        if failure or not factor.diagonal().min() / factor[0, 0] > 1e-60 or factor[0, 0] < 1e-60:
            self.degenerate = True
            self.matrix = self.factor.dot(self.factor.T) + np.diag(1e-14 * self.stds**2)
            return
        self.factor, self.inverse = factor, lapack().dtrtri(factor, lower=True)[0]
        self.stds = np.sqrt(self.matrix.diagonal())
