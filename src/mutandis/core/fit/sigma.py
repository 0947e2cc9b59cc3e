"""The errors of the data. Whitening by them leaves residuals that are independent and of equal variance."""

import math
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.outcomes import as_numbers

# A covariance matrix may miss its transpose by this much, as a correlation: one of float32 does.
ASYMMETRY = 1e-6


class Sigma:
    """Standard deviations, or a covariance matrix. A square array may be either, until the residuals have been seen."""

    def __init__(self, given: Any, may_have_gaps: bool) -> None:
        numbers = as_numbers(given)
        if numbers is None or numbers.dtype == bool or not numbers.size:
            raise ValueError(f"sigma must be a number, a vector or a covariance matrix of reals, got {given!r:.200}")
        self.numbers = numbers.astype(float)
        self._whitener: tuple[bytes, Array] | None = None
        self._is_square = numbers.ndim == 2 and 1 < len(numbers) == numbers.shape[1]
        unknown = np.isnan(self.numbers) & may_have_gaps
        wrong = ~((self.numbers > 0) & (self.numbers < np.inf) | unknown)
        if unknown.all():
            raise ValueError("no data are left: every entry of sigma is NaN")
        if self._is_square and wrong.any():  # so it can only be a covariance matrix
            self._factor(~unknown.diagonal())
        elif wrong.any():
            index = np.unravel_index(wrong.argmax(), wrong.shape)
            advice = '; to leave out such data, pass nan_policy="omit"' if np.isnan(self.numbers[index]) else ""
            place = f"sigma{list(map(int, index))}" if index else "it"
            raise ValueError(f"sigma must be positive and finite, but {place} is {self.numbers[index]}{advice}")

    def gaps(self, shape: list[int]) -> Mask:
        """Which of the residuals of this shape have no stated error. Refuses a `sigma` that does not suit them."""
        return np.isnan(self.numbers.diagonal() if self._is_covariance(shape) else self._deviations(shape))

    def whiten(self, residuals: Array, shape: list[int], kept: Mask) -> Array:
        """`residuals` has one row for each that is `kept`, and a column for each part of a complex number."""
        if self._whitener is None or self._whitener[0] != kept.tobytes():
            divisor = self._factor(kept) if self._is_covariance(shape) else self._deviations(shape)[kept]
            self._whitener = kept.tobytes(), divisor
        divisor = self._whitener[1]
        if divisor.ndim == 1:
            return residuals / divisor[:, None]
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(divisor, residuals, lower=True, check_finite=False))

    def _is_covariance(self, shape: list[int]) -> bool:
        return self._is_square and len(self.numbers) == math.prod(shape)

    def _deviations(self, shape: list[int]) -> Array:
        """One for each residual, flat."""
        sigma, size = self.numbers, math.prod(shape)
        if sigma.size == 1:
            return np.full(size, sigma.item())
        if sigma.size == size and size in sigma.shape:
            return sigma.ravel()
        if sigma.ndim == len(shape) and all(own in (1, other) for own, other in zip(sigma.shape, shape, strict=True)):
            return np.broadcast_to(sigma, shape).ravel()
        raise ValueError(
            f"sigma has the shape {sigma.shape}, but there are {size} residuals, of shape {tuple(shape)}; give one "
            f"standard deviation for each, one for all, or a covariance matrix of shape {(size, size)}"
        )

    def _factor(self, kept: Mask) -> Array:
        """The Cholesky factor of the covariance of the data that are `kept`; only its diagonal, if that is all."""
        matrix = self.numbers[np.ix_(kept, kept)]
        if not np.isfinite(matrix).all():
            raise ValueError("sigma, as a covariance matrix, must be finite")
        if (matrix.diagonal() <= 0).any():
            raise ValueError(f"sigma must be positive definite, but its diagonal holds {matrix.diagonal().min()}")
        deviations = np.sqrt(matrix.diagonal())
        if np.count_nonzero(matrix) == len(matrix):
            return deviations
        if (np.abs(matrix - matrix.T) > ASYMMETRY * np.outer(deviations, deviations)).any():
            raise ValueError(
                "sigma, as a covariance matrix, must be symmetric and positive definite; it is not symmetric"
            )
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise ValueError("sigma, as a covariance matrix, must be positive definite") from None
