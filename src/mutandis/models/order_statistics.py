"""Expected order statistics of the standard normal distribution."""

from functools import lru_cache

import numpy as np

from mutandis.common.arrays import Array

# The trapezoidal rule converges geometrically on these smooth densities; this many nodes give 1e-13.
NODES = 257
# Half the width of each rank's grid, in its approximate standard deviations; extreme ranks have a long tail.
REACH = 24.0


@lru_cache(maxsize=32)
def expected_order_statistics(popsize: int) -> Array:
    """E(k;λ) for k = 1..λ: the mean of the k-th largest of λ standard normals (Arnold 2004, eq. 8-9).

    Args:
        popsize: The number of offspring, λ.

    Example:
        >>> mt.theory.expected_order_statistics(2).round(3)
        array([ 0.564, -0.564])
    """
    from scipy.special import log_ndtr, ndtri

    k = np.arange(1, popsize + 1)[:, None]
    quantile = (popsize - k + 0.625) / (popsize + 0.25)
    centre = ndtri(quantile)
    width = np.sqrt(2 * np.pi * quantile * (1 - quantile) / (popsize + 2)) * np.exp(centre**2 / 2)
    x = centre + width * np.linspace(-REACH, REACH, NODES)
    log_density = (popsize - k) * log_ndtr(x) + (k - 1) * log_ndtr(-x) - x**2 / 2
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    means = (x * density).sum(axis=1) / density.sum(axis=1)
    means = (means - means[::-1]) / 2
    means.flags.writeable = False
    return means
