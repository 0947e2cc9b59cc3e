"""The inverse Hessian that BFGS learns from steps and the changes of gradient along them."""

import math

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.stored import keys

# Where the function bends downwards, this share of the old curvature is kept (Powell's damping).
DAMPING = 0.2


class InverseHessian:
    """H = rowsᵀ·rows, which stays positive definite whatever the rounding.

    The first n rows are what is left of the first guess. They are weighted anew each time with the flattest
    curvature met so far, since BFGS mends a step that is too long much faster than one that is too short.
    """

    stored = keys("rows", "scales", "flattest", "root")

    def __init__(self, n: int) -> None:
        self.reset(np.ones(n))

    def reset(self, scales: Array) -> None:
        """Forget all, and guess H = diag(scales²)."""
        self.scales, self.rows, self.root = scales, np.diag(scales), np.diag(scales)
        self.flattest = math.inf

    def learn(self, s: Array, y: Array) -> bool:
        """Take in a step `s` over which the gradient changed by `y`; False if H is no longer of use."""
        n = len(s)
        if not s.dot(y) > 0:
            bs = lapack().dtrtrs(self.root, lapack().dtrtrs(self.root, s, lower=True)[0], lower=True, trans=True)[0]
            y = bs + (1 - DAMPING) * s.dot(bs) / s.dot(bs - y) * (y - bs)
        sy = float(s.dot(y))
        if not sy > 0:
            return False
        self.flattest = min(self.flattest, sy / np.square(s / self.scales).sum())
        self.rows = np.concatenate([self.rows - self.rows.dot(y / sy)[:, None] * s, s[None] / math.sqrt(sy)])
        weighted = self.rows.copy("F")
        weighted[:n] /= np.sqrt(self.flattest)
        root = np.tril(lapack().dgeqrf(weighted, overwrite_a=True)[0][:n].T)
        usable = bool(np.isfinite(root).all() and root.diagonal().all())
        if usable:
            self.root = root
        return usable
