"""The test functions that pycma's examples use, as `cma.ff`."""

from typing import Any

import numpy as np


def sphere(x: Any) -> float:
    """The sum of squares."""
    return float(np.square(x).sum())


def elli(x: Any) -> float:
    """The ellipsoid along the axes, with a condition of 10⁶."""
    return float(np.logspace(0, 6, len(x)) @ np.square(x))


def rosen(x: Any) -> float:
    """Rosenbrock's valley, which is 0 at (1, ..., 1)."""
    x = np.asarray(x, dtype=float)
    return 100 * sphere(x[1:] - x[:-1] ** 2) + sphere(1 - x[:-1])


def rastrigin(x: Any) -> float:
    """The sphere with a local minimum near each whole point."""
    x = np.asarray(x, dtype=float)
    return sphere(x) + 20 * sphere(np.sin(np.pi * x))
