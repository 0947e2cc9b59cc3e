"""The inverse Hessian that BFGS learns from steps and the changes of gradient along them."""

import math
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.stored import record

# Where the function bends downwards, this share of the old curvature is kept (Powell's damping).
DAMPING = 0.2


@record
@dataclass
class InverseHessian:
    """H = rowsᵀ·rows, which stays positive definite whatever the rounding.

    The first n rows are what is left of the first guess. They are weighted anew each time with the flattest
    curvature met so far, since BFGS mends a step that is too long much faster than one that is too short.
    """

    guess: Array
    """`root` at the start."""
    rows: Array
    root: Array
    """The lower triangular factor: H = root·rootᵀ."""
    flattest: float = math.inf
    """The least curvature along a step, relative to the guess."""

    @classmethod
    def guessed(cls, rows: Array) -> "InverseHessian":
        """H = rowsᵀ·rows, until steps show otherwise."""
        root = triangular_root(rows)
        return cls(root, root.T.copy(), root.copy())

    def learn(self, s: Array, y: Array) -> bool:
        """Take in a step `s` over which the gradient changed by `y`; False if H is no longer of use."""
        if not s.dot(y) > 0:
            expected = _solve(self.root, _solve(self.root, s), transposed=True)
            y = expected + (1 - DAMPING) * s.dot(expected) / s.dot(expected - y) * (y - expected)
        sy = float(s.dot(y))
        if not sy > 0:
            return False
        self.flattest = min(self.flattest, sy / np.square(_solve(self.guess, s)).sum())
        self.rows = np.concatenate([self.rows - self.rows.dot(y / sy)[:, None] * s, s[None] / math.sqrt(sy)])
        weighted = self.rows.copy()
        weighted[: len(s)] /= np.sqrt(self.flattest)
        root = triangular_root(weighted)
        usable = bool(np.isfinite(root).all() and root.diagonal().all())
        if usable:
            self.root = root
        return usable


def triangular_root(rows: Array) -> Array:
    """The lower triangular L with L·Lᵀ = rowsᵀ·rows, found without squaring the condition."""
    return np.tril(lapack().dgeqrf(rows)[0][: rows.shape[1]].T)


def _solve(lower: Array, vector: Array, transposed: bool = False) -> Array:
    return lapack().dtrtrs(lower, vector, lower=True, trans=transposed)[0]


def axis_steps(frame: Array) -> Array:
    """How far along each axis the ellipsoid reaches whose conjugate half-axes are the columns of `frame`."""
    widths = np.hypot.reduce(frame, axis=1, initial=0.0) + 1e-300
    axes, lengths, _ = np.linalg.svd(frame / widths[:, None], full_matrices=False)
    return widths / np.hypot.reduce(axes / (lengths + 1e-16), axis=1, initial=0.0)
