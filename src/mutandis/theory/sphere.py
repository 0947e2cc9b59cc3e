"""Laws of the sphere as N → ∞, in normalised quantities: σ* = σN/R, σε* = σε·N/2R², Δ* = Δf·N/2R²."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mutandis.common.arrays import Array
from mutandis.theory.scheme import Scheme


def sphere_gain(scheme: Scheme, sigma: ArrayLike, noise: ArrayLike = 0.0) -> Array:
    """Quality gain, which equals the progress rate (Arnold 2004, eq. 10 and 17; Oyman 1999, eq. 5.26-29).

    Args:
        scheme: The strategy, as a `Scheme`.
        sigma: The normalised step size, σ*.
        noise: The normalised strength of the noise, σε*.

    Returns:
        The normalised gain Δ*, in the shape of `sigma` and `noise` broadcast together.

    Example:
        >>> scheme = mt.theory.Scheme.mu_lambda(3, 10)
        >>> round(float(mt.theory.sphere_gain(scheme, 3.2)), 2)
        1.7
    """
    s = scheme.spread * np.asarray(sigma, dtype=float)
    return scheme.coefficient * s * np.sqrt(_share(s, noise)) - s**2 / (2 * scheme.mass)


def sphere_success(sigma: ArrayLike) -> Array:
    """The probability that one offspring beats its parent (Oyman 1999, eq. 6.38).

    Args:
        sigma: The normalised step size, σ*.

    Returns:
        The probability, in the shape of `sigma`.

    Example:
        >>> float(mt.theory.sphere_success(0))
        0.5
    """
    from scipy.special import ndtr

    return ndtr(-np.asarray(sigma, dtype=float) / 2)


def one_plus_one_gain(sigma: ArrayLike) -> Array:
    """Quality gain of the (1+1)-ES: the mean of the positive part of `N(−σ*²/2, σ*²)`. It peaks at 0.202.

    Args:
        sigma: The normalised step size, σ*.

    Returns:
        The normalised gain Δ*, in the shape of `sigma`.

    Example:
        >>> round(float(mt.theory.one_plus_one_gain(1.224)), 3)
        0.202
    """
    s = np.asarray(sigma, dtype=float)
    return s * np.exp(-(s**2) / 8) / math.sqrt(2 * math.pi) - s**2 / 2 * sphere_success(s)


def optimal_sigma(scheme: Scheme, noise: float = 0.0) -> float:
    """The step size of the largest gain, or 0 if the noise allows none (Arnold 2004, eq. 11 and fig. 4).

    Args:
        scheme: The strategy, as a `Scheme`.
        noise: The normalised strength of the noise, σε*.

    Returns:
        The normalised step size, σ*.

    Example:
        >>> scheme = mt.theory.Scheme.mu_lambda(3, 10)
        >>> round(float(mt.theory.optimal_sigma(scheme)), 2)
        3.2
    """
    from scipy.optimize import minimize_scalar

    scale = scheme.mass * scheme.coefficient
    if noise >= 2 * scale:
        return 0.0
    bounds = (0, 2 * scale / scheme.spread)
    search = minimize_scalar(lambda s: -sphere_gain(scheme, s, noise), bounds=bounds, options={"xatol": 1e-9})
    return float(search.x)


def csa_sigma(scheme: Scheme, noise: ArrayLike = 0.0) -> Array:
    """The step size at which CSA settles, or 0 if it stalls (Arnold 2004, eq. 24; its gain is eq. 25).

    Args:
        scheme: The strategy, as a `Scheme`.
        noise: The normalised strength of the noise, σε*.

    Returns:
        The normalised step size σ*, in the shape of `noise`.

    Example:
        >>> scheme = mt.theory.Scheme.mu_lambda(3, 10)
        >>> round(float(mt.theory.csa_sigma(scheme)), 2)
        4.52
    """
    return np.sqrt(np.maximum(2 * (scheme.mass * scheme.coefficient) ** 2 - np.square(noise), 0)) / scheme.spread


def egs_gain(
    popsize: int,
    sigma: ArrayLike,
    noise: ArrayLike = 0.0,
    *,
    probe: ArrayLike | None = None,
    mirrored: bool = False,
    dimension: float = math.inf,
) -> Array:
    """Quality gain of evolutionary gradient search (Salomon 2004, eq. 7 and 9).

    The keywords extend his law. `probe` is σg*, if it differs from the step `sigma`. `mirrored` pairs probe
    half as many directions, halve the noise's variance and cancel the curvature. In a finite `dimension`
    the probes' lengths vary, and the estimate's part along the gradient counts in its norm.

    Args:
        popsize: The number of probes, λ.
        sigma: The normalised step size, σ*.
        noise: The normalised strength of the noise, σε*.
        probe: The normalised length of the probes; by default `sigma`.
        mirrored: Whether the probes come in opposite pairs.
        dimension: The number of variables, N.

    Returns:
        The normalised gain, Δ*.

    Example:
        >>> round(float(mt.theory.egs_gain(18, 3.0, mirrored=True)), 2)
        4.5
    """
    step = np.asarray(sigma, dtype=float)
    probing = step if probe is None else np.asarray(probe, dtype=float)
    if mirrored:
        directions, share = popsize // 2, _share(probing, np.divide(noise, math.sqrt(2)))
    else:
        curvature = probing**2 / 2 * math.sqrt((1 + 2 / dimension) * (1 + 4 / dimension))
        directions, share = popsize, _share(probing, np.hypot(noise, curvature))
    informative = directions * share
    return step * np.sqrt(informative / (1 + informative / dimension)) - step**2 / 2


def _share(signal: Array, disturbance: ArrayLike) -> Array:
    """The share of the signal in the variance of its sum with the disturbance; 0 if both vanish."""
    return signal**2 / np.maximum(signal**2 + np.square(disturbance), np.finfo(float).tiny)
