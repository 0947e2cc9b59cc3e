"""Selection and recombination, reduced to the numbers on which the progress laws depend."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mutandis.models.order_statistics import expected_order_statistics

# Offspring simulated for c(μ,λ), which has no closed form: this many give three digits in 0.1 s.
SIMULATED_OFFSPRING = 4_000_000
# Generations of each simulated population, and those dropped while its spread settles.
GENERATIONS, TRANSIENT = 500, 100


@dataclass(frozen=True)
class Scheme:
    """Selection and recombination, as the three numbers that the laws depend on. Make one with a class method.

    Example:
        >>> round(mt.theory.Scheme.mu_lambda(3, 10).coefficient, 3)
        1.065
    """

    coefficient: float
    """The progress coefficient: the step down a plane, in units of the offspring's deviation."""
    mass: float
    """The factor by which recombination shortens the squared step: μ, or 1/Σw²."""
    spread: float = 1.0
    """The offspring's deviation about the centroid, in units of σ."""

    @classmethod
    def from_weights(cls, weights: ArrayLike) -> "Scheme":
        """Any recombination by rank: one weight for each offspring, the best first (Arnold 2004, eq. 10).

        Args:
            weights: The weights, which may be negative.

        Returns:
            The scheme, whose coefficient is Σ w·E(k;λ).

        Raises:
            ValueError: If the weights are not finite, or are all 0.
        """
        w = np.asarray(weights, dtype=float)
        if w.ndim != 1 or not 0 < w @ w < math.inf:
            raise ValueError(f"weights must be one finite number per offspring, not all 0; got {weights!r}")
        return cls(float(w @ expected_order_statistics(w.size)), float(1 / (w @ w)))

    @classmethod
    def weighted(cls, popsize: int, kappa: float = 1.0) -> "Scheme":
        """The (λ)opt-ES (Arnold 2004, eq. 15). Its coefficient is W(λ)/κ.

        Args:
            popsize: The number of offspring, λ.
            kappa: κ, which divides the move of the mean.

        Returns:
            The scheme of the strategy "weighted".

        Raises:
            ValueError: If `popsize` is below 2, or `kappa` is not positive.
        """
        if popsize < 2 or not kappa > 0:
            raise ValueError(f"popsize must be at least 2 and kappa above 0, not {popsize!r} and {kappa!r}")
        return cls.from_weights(expected_order_statistics(popsize) / kappa)

    @classmethod
    def mu_lambda(cls, parents: int, popsize: int, recombination: str = "intermediate") -> "Scheme":
        """The (μ/μ, λ)-ES, or with `recombination="none"` the (μ, λ)-ES (Oyman 1999, eq. 5.18-5.29).

        Args:
            parents: The number of parents, μ.
            popsize: The number of offspring, λ.
            recombination: "intermediate", "dominant" or "none".

        Returns:
            The scheme. Its coefficient is exact, except that c(μ,λ) is simulated, to three digits.

        Raises:
            ValueError: If `parents` is not from 1 to `popsize` − 1, or `recombination` is unknown.
        """
        if not 1 <= parents < popsize:
            raise ValueError(f"parents must be from 1 to popsize - 1 = {popsize - 1}, not {parents!r}")
        if recombination not in ("none", "intermediate", "dominant"):
            raise ValueError(f"recombination must be 'none', 'intermediate' or 'dominant', not {recombination!r}")
        if recombination == "none" and parents > 1:
            return cls(_speed_without_recombination(parents, popsize), 1.0)
        coefficient = float(expected_order_statistics(popsize)[:parents].mean())
        return cls(coefficient, parents, math.sqrt(parents) if recombination == "dominant" else 1.0)


@lru_cache(maxsize=64)
def _speed_without_recombination(parents: int, popsize: int) -> float:
    """c(μ,λ), by running populations down a line, as for Oyman's Table 5.1."""
    rng = np.random.default_rng(0)
    populations = np.zeros((max(1, SIMULATED_OFFSPRING // (GENERATIONS * popsize)), parents))
    shape = (len(populations), popsize)
    centroids = []
    for _ in range(GENERATIONS):
        offspring = np.take_along_axis(populations, rng.integers(parents, size=shape), axis=1)
        populations = np.sort(offspring + rng.standard_normal(shape), axis=1)[:, -parents:]
        centroids.append(populations.mean())
    return float(np.diff(centroids[TRANSIENT:]).mean())
