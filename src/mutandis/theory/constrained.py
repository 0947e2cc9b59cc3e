"""The (1,λ)-ES with the deterministic two-point rule and resampling at a linear constraint (Arnold 2012).

Distances are in units of σ, and `angle` (θ) is in radians.
"""

import math
from bisect import bisect_left

import numpy as np

from mutandis.common.arrays import Array
from mutandis.problems import ConstrainedLinear

# Nodes of each of the two quadrature grids; this many give P₊ to four digits.
NODES = 2001
# Half the width of a grid, in deviations of the density that it resolves.
REACH = 8.0
# `smallest_popsize` searches no further; angles down to about 0.0001 need fewer offspring.
MOST_OFFSPRING = 100_000


def growth_probability(popsize: int, angle: float, distance: float | None = None, beta: float = 1.3) -> float:
    """P₊, the probability that σ grows in a generation (eq. 5), by default at the stationary distance.

    Args:
        popsize: The number of offspring, λ.
        angle: θ, in radians, between the slope and the wall's normal.
        distance: The distance from the wall, in step sizes.
        beta: The factor by which the step size changes, β.

    Returns:
        The probability. Below 1/2, the step size collapses.

    Raises:
        ValueError: If `popsize` is odd, `angle` is not strictly between 0 and π/2, or `beta` is not above 1.

    Example:
        >>> mt.theory.growth_probability(6, 0.3) < 0.5 < mt.theory.growth_probability(40, 0.3)
        True
    """
    if distance is None:
        distance = constraint_distance(popsize, angle, beta)
    return _generation(popsize, angle, distance, beta)[0]


def constraint_distance(popsize: int, angle: float, beta: float = 1.3) -> float:
    """The distance from the constraint that one generation leaves unchanged on average (eq. 8).

    Args:
        popsize: The number of offspring, λ.
        angle: θ, in radians, between the slope and the wall's normal.
        beta: The factor by which the step size changes, β.

    Returns:
        The distance, in step sizes.

    Raises:
        ValueError: If `popsize` is odd, `angle` is not strictly between 0 and π/2, or `beta` is not above 1.

    Example:
        >>> round(float(mt.theory.constraint_distance(10, 0.3)), 2)
        0.25
    """
    from scipy.optimize import brentq

    return float(brentq(lambda d: _generation(popsize, angle, d, beta)[1] - d, 0, REACH * beta, xtol=1e-10))


def smallest_popsize(angle: float, beta: float = 1.3) -> int:
    """The smallest even λ with P₊ > 1/2: with fewer offspring σ collapses short of the optimum (fig. 4).

    Args:
        angle: θ, in radians, between the slope and the wall's normal.
        beta: The factor by which the step size changes, β.

    Returns:
        The number of offspring.

    Raises:
        ValueError: If `angle` or `beta` is out of range, or even 100,000 offspring are too few.

    Example:
        >>> mt.theory.smallest_popsize(0.3)
        14
    """
    sizes = range(2, MOST_OFFSPRING + 1, 2)
    index = bisect_left(sizes, True, key=lambda popsize: growth_probability(popsize, angle, beta=beta) > 0.5)
    if index == len(sizes):
        raise ValueError(f"at angle {angle!r} even {MOST_OFFSPRING} offspring are too few; use CSA instead")
    return sizes[index]


def _generation(popsize: int, angle: float, delta: float, beta: float) -> tuple[float, float]:
    """P₊ (eq. 5) and the expected next distance (eq. 9) of a parent at distance `delta`."""
    from scipy.integrate import cumulative_trapezoid, trapezoid
    from scipy.special import log_ndtr

    if popsize < 2 or popsize % 2:
        raise ValueError(f"the rule splits the offspring in halves, so popsize must be even, not {popsize!r}")
    if not (beta > 1 and 0 <= delta < math.inf):
        raise ValueError(f"beta must be above 1 and distance at least 0, not {beta!r} and {delta!r}")
    angle = ConstrainedLinear(angle).angle
    cos, sin = math.cos(angle), math.sin(angle)
    # At a small angle the density falls off a cliff at the wall, which gets a grid of its own.
    grid = beta * np.linspace(-REACH, REACH, NODES)
    x = np.union1d(grid, np.clip((delta + sin * grid) / cos, grid[0], grid[-1]))

    def best_of_half(xi: float) -> tuple[Array, Array, Array]:
        """Density q and distribution Q of the best z₁ with modifier `xi`, and γ, its mean next distance."""
        room = (delta - x * cos) / (xi * sin)
        log_feasible = log_ndtr(room)
        density = np.exp(log_feasible - (x / xi) ** 2 / 2)  # eq. 2
        below = cumulative_trapezoid(density, x, initial=0)
        density, below = density / below[-1], below / below[-1]
        gamma = xi * sin * (room + np.exp(-(room**2) / 2 - log_feasible) / math.sqrt(2 * math.pi))
        return popsize / 2 * density * below ** (popsize / 2 - 1), below ** (popsize / 2), gamma

    q_up, below_up, gamma_up = best_of_half(beta)
    q_down, below_down, gamma_down = best_of_half(1 / beta)
    up, down = q_up * below_down, q_down * below_up
    total = trapezoid(up + down, x)
    return float(trapezoid(up, x) / total), float(trapezoid(gamma_up * up + gamma_down * down, x) / total)
