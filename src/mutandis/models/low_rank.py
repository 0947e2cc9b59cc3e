"""A covariance of linear memory."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys

# Long axes that can be learnt off the coordinate axes; time and memory grow in proportion.
RANK = 6
# The most that one update may change the logarithm of a variance.
MAX_LOG_CHANGE = 0.5
# A path of pure noise has squared length n, so chance directions gain about this much variance.
AXIS_RATE = 0.5


class LowRankCovariance:
    """C = D·(I + Vᵀ·diag(s)·V)·D, with D diagonal and `RANK` orthonormal rows in V.

    The form is that of VkD-CMA (Akimoto and Hansen, 2016). D learns from all offspring, as in separable CMA-ES;
    V and s keep the strongest directions of the evolution path.
    """

    stored = keys("diagonal", "axes", "excess", "stds", "degenerate")

    def __init__(self, n: int) -> None:
        self.diagonal, self.stds = np.ones(n), np.ones(n)
        self.axes, self.excess = np.zeros((0, n)), np.zeros(0)
        self.degenerate = False

    @staticmethod
    def learning_rates(n: int, mueff: float) -> tuple[float, float, float]:
        """c_c, c_1 and c_μ for n degrees of freedom (Akimoto and Hansen 2020, diagonal acceleration)."""
        c1 = 1 / (4 * (n + 1) ** 0.75 + mueff / 2)
        return math.sqrt(mueff * c1) / 2, c1, min(1 - c1, (mueff + 1 / mueff - 1.6) * c1)

    def colour(self, z: Array) -> Array:
        """Rows distributed as N(0, C), from standard normal ones."""
        return self._stretch(z, 0.5) * self.diagonal

    def whiten(self, y: Array) -> Array:
        """The inverse of `colour`."""
        return self._stretch(y / self.diagonal, -0.5)

    def update(self, decay: float, c1: float, path: Array, weights: Array, y: Array) -> None:
        """The counterpart of `FullCovariance.update`, within this form."""
        change = decay - 1 + c1 * self.whiten(path) ** 2 + weights.dot(self.whiten(y) ** 2)
        before = self.diagonal
        after = before * np.exp(np.clip(change, -MAX_LOG_CHANGE, MAX_LOG_CHANGE) / 2)
        self.diagonal = np.maximum(after, 1e-60 * after.max())
        # The long axes stay where they are while D changes under them.
        rate = AXIS_RATE / len(path)
        kept = np.sqrt((1 - rate) * self.excess)[:, None] * self.axes * before
        rows = np.vstack([kept, math.sqrt(rate) * path]) / self.diagonal
        excess, mixing = np.linalg.eigh(rows.dot(rows.T))
        strongest = np.flatnonzero(excess > 1e-12 * max(excess[-1], 1))[-RANK:]
        self.excess = excess[strongest]
        self.axes = (mixing[:, strongest] / np.sqrt(self.excess)).T.dot(rows)
        self.stds = self.diagonal * np.sqrt(1 + self.excess.dot(self.axes**2))
        self.degenerate = bool(self.excess.max(initial=0) > 1e14)

    def assign(self, root: Array) -> None:
        """Take the variances of root·rootᵀ, and forget the axes."""
        self.diagonal = self.stds = np.linalg.norm(root, axis=1)
        self.axes, self.excess = self.axes[:0], self.excess[:0]

    def rescale(self, factor: float) -> None:
        """C ← factor²·C."""
        self.diagonal, self.stds = self.diagonal * factor, self.stds * factor

    def _stretch(self, z: Array, power: float) -> Array:
        return z + (z.dot(self.axes.T) * ((1 + self.excess) ** power - 1)).dot(self.axes)
