"""Laws of the ridge family for large N, in plain (not normalised) quantities (Oyman 1999, ch. 6)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array
from mutandis.problems import Ridge
from mutandis.theory.scheme import Scheme


def ridge_distance(scheme: Scheme, ridge: Ridge, dimension: int, sigma: ArrayLike) -> Array:
    """The centroid's stationary distance to the axis under a constant step size.

    There mutation pushes it out as fast as selection pulls it in (eq. 6.199). For the parabolic ridge this
    is eq. 6.166 and 6.202-6.205 without their finite-N term, which fits simulations worse.

    Args:
        scheme: The strategy, as a `Scheme`.
        ridge: The `mt.problems.Ridge`.
        dimension: The number of variables, N.
        sigma: The step size, not normalised.

    Returns:
        The distance, in the shape of `sigma`.

    Raises:
        ValueError: If the ridge is a plane, or `sigma` is not positive.

    Example:
        >>> scheme, ridge = mt.theory.Scheme.mu_lambda(1, 10), mt.problems.Ridge(weight=0.01)
        >>> round(float(mt.theory.ridge_distance(scheme, ridge, 100, 1.0)))
        47
    """
    from scipy.optimize import brentq

    if ridge.exponent == 0:
        raise ValueError("on a plane (exponent 0) nothing holds the population near the axis")

    def balance(on_sphere: float) -> float:
        def excess(log_ratio: float) -> float:
            slope = _slope(ridge, on_sphere * math.exp(log_ratio))
            return log_ratio + math.log(slope / math.hypot(1, slope))

        upper = 1.0
        while excess(upper) < 0:
            upper *= 2
        return on_sphere * math.exp(brentq(excess, 0, upper))

    deviation = scheme.spread * np.asarray(sigma, dtype=float)
    if not np.all(deviation > 0):
        raise ValueError(f"sigma must be above 0, not {sigma!r}")
    on_sphere = (dimension - 1) * deviation / (2 * scheme.mass * scheme.coefficient)  # eq. 5.30-5.33
    return np.vectorize(balance)(on_sphere)[()]


def ridge_progress(
    scheme: Scheme, ridge: Ridge, dimension: int, sigma: ArrayLike, distance: ArrayLike | None = None
) -> Array:
    """The progress rate along the axis: static at a `distance` (eq. 6.108), else stationary (eq. 6.113).

    Args:
        scheme: The strategy, as a `Scheme`.
        ridge: The `mt.problems.Ridge`.
        dimension: The number of variables, N.
        sigma: The step size, not normalised.
        distance: The distance to the axis, not normalised.

    Returns:
        The expected advance along the axis in one generation.

    Raises:
        ValueError: If `sigma` or `distance` is not positive where the law needs it to be.

    Example:
        >>> scheme, ridge = mt.theory.Scheme.mu_lambda(1, 10), mt.problems.Ridge(weight=0.01)
        >>> round(float(mt.theory.ridge_progress(scheme, ridge, 100, 1.0)), 2)
        1.12
    """
    deviation = scheme.spread * np.asarray(sigma, dtype=float)
    if distance is not None:
        return scheme.coefficient * deviation**2 / _moments(ridge, dimension, deviation, distance)[1]
    slope = _slope(ridge, ridge_distance(scheme, ridge, dimension, sigma)) if ridge.exponent else 0.0
    return scheme.coefficient * deviation / np.hypot(1, slope)


def ridge_gain(scheme: Scheme, ridge: Ridge, dimension: int, sigma: ArrayLike, distance: ArrayLike) -> Array:
    """The centroid's static quality gain: eq. 5.39 without the terms for skew and kurtosis.

    Args:
        scheme: The strategy, as a `Scheme`.
        ridge: The `mt.problems.Ridge`.
        dimension: The number of variables, N.
        sigma: The step size, not normalised.
        distance: The distance to the axis, not normalised.

    Returns:
        The expected fall of the value in one generation.

    Raises:
        ValueError: If `distance` is not positive, on a ridge that is neither plane nor parabolic.

    Example:
        >>> scheme, ridge = mt.theory.Scheme.mu_lambda(1, 10), mt.problems.Ridge(weight=0.01)
        >>> round(float(mt.theory.ridge_gain(scheme, ridge, 100, 1.0, distance=10)), 2)
        0.59
    """
    mean, deviation = _moments(ridge, dimension, scheme.spread * np.asarray(sigma, dtype=float), distance)
    return mean / scheme.mass + scheme.coefficient * deviation


def ridge_success(ridge: Ridge, dimension: int, sigma: ArrayLike, distance: ArrayLike) -> Array:
    """The probability that one offspring beats its parent at a `distance` from the axis (eq. 6.40).

    Args:
        ridge: The `mt.problems.Ridge`.
        dimension: The number of variables, N.
        sigma: The step size, not normalised.
        distance: The distance to the axis, not normalised.

    Returns:
        The probability.

    Raises:
        ValueError: If `distance` is not positive, on a ridge that is neither plane nor parabolic.

    Example:
        >>> ridge = mt.problems.Ridge(weight=0.01)
        >>> round(float(mt.theory.ridge_success(ridge, 100, 1.0, distance=10)), 2)
        0.17
    """
    from scipy.special import ndtr

    mean, deviation = _moments(ridge, dimension, np.asarray(sigma, dtype=float), distance)
    return ndtr(mean / deviation)


def _slope(ridge: Ridge, distance: Array | float) -> Array | float:
    """The gradient across the axis; that along it is 1."""
    return ridge.weight * ridge.exponent * distance ** (ridge.exponent - 1)


def _moments(ridge: Ridge, dimension: int, sigma: Array, distance: ArrayLike) -> tuple[Array, Array]:
    """Mean and deviation of an offspring's advantage over its parent (eq. 6.17 and 6.18)."""
    alpha, r = ridge.exponent, np.asarray(distance, dtype=float)
    if alpha not in (0, 2) and not np.all(r > 0):
        raise ValueError(f"with exponent {alpha} the law holds only off the axis, not at distance {r}")
    curvature = ridge.weight * alpha * r ** (alpha - 2) if alpha else np.zeros_like(r)
    mean = -curvature * sigma**2 * (dimension + alpha - 3) / 2
    variance = 1 + curvature**2 * (r**2 + sigma**2 * (dimension - 2 + (alpha - 1) ** 2) / 2)
    return mean, sigma * np.sqrt(variance)
