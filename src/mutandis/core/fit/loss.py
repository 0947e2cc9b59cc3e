"""Robust losses, as SciPy's `least_squares` defines them: a residual r counts as C²·rho((r / C)²), with C = f_scale."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array

Rho = Callable[[Array], Array]
"""From squares z to three rows: rho(z), and its first and second derivative."""

# A curvature below this is rounding, as on the straight part of Huber's loss.
FLAT = 1e-12


def _soft_l1(z: Array) -> Array:
    root = np.sqrt(1 + z)
    return np.array([2 * z / (root + 1), 1 / root, -0.5 / root**3])  # 2·(root - 1) would lose small squares


def _huber(z: Array) -> Array:
    root = np.sqrt(np.maximum(z, 1))
    return np.array([np.where(z > 1, 2 * root - 1, z), 1 / root, np.where(z > 1, -0.5 / root**3, 0)])


def _cauchy(z: Array) -> Array:
    return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])


def _arctan(z: Array) -> Array:
    return np.array([np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2])


LOSSES: dict[str, Rho | None] = {
    "linear": None,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


@dataclass(frozen=True)
class Loss:
    """How much a residual counts. With no `rho`, that is its square."""

    rho: Rho | None = None
    scale: float = 1.0

    def roots(self, residuals: Array) -> Array:
        """Numbers whose squares are the losses. They keep the residuals' signs, so they are smooth through 0."""
        if self.rho is None:
            return residuals
        _, losses, _, _ = self._terms(residuals)
        return np.copysign(self.scale * np.sqrt(losses), residuals)

    def weights(self, residuals: Array) -> Array:
        """Factors for the rows of the Jacobian, so that JᵀJ has the curvature of the loss where that is positive."""
        if self.rho is None:
            return np.ones(len(residuals))
        z, _, first, second = self._terms(residuals)
        return np.sqrt(np.fmax(first + 2 * z * second, np.finfo(float).eps))

    def understatement(self, residuals: Array, scatter: float, freedom: int) -> float:
        """The ratio of the sandwich estimate of the standard errors to those from `weights` and `scatter`.

        The variance of an M-estimate goes as mean(psi²) / mean(psi')², where psi is a residual's pull on the fit.
        """
        if self.rho is None:
            return 1.0
        z, _, first, second = self._terms(residuals)
        pull = np.sqrt(np.square(first * residuals).sum() / freedom)
        curvatures = first + 2 * z * second
        # Where the loss of most residuals is concave, the minimum is a chance cluster of the others.
        if curvatures.mean() <= 0 or np.median(curvatures) < -FLAT:
            return np.inf
        stated = scatter / np.sqrt(np.square(self.weights(residuals)).mean())
        return float(pull / curvatures.mean() / stated)

    def _terms(self, residuals: Array) -> tuple[Array, Array, Array, Array]:
        assert self.rho is not None
        with np.errstate(over="ignore", invalid="ignore"):  # a loss that overflows is a failed evaluation
            z = np.square(residuals / self.scale)
            rows = np.asarray(self.rho(z), dtype=float)
        if rows.shape != (3, len(z)) or (rows[0] < 0).any():
            raise ValueError(
                f"a function as loss gets {len(z)} squares, and must return three rows: their losses, none negative, "
                f"and the first and second derivatives; got {rows!r:.200}"
            )
        return z, rows[0], rows[1], rows[2]
