"""All that an optimiser is told about a problem of S2MPJ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mutandis_bench.s2mpj.model import Outcome


@dataclass(frozen=True)
class Statement:
    """A function to minimise. It holds nothing about the optimum or the targets."""

    evaluate: Callable[[np.ndarray], Outcome]
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    budget: int
    seed: int

    def in_first_steps(self) -> "Statement":
        """The same problem with its start at 0, and each variable in units of its first step."""
        steps = first_steps(self.x0, self.lower, self.upper)
        lower, upper = (self.lower - self.x0) / steps, (self.upper - self.x0) / steps

        def evaluate(z: np.ndarray) -> Outcome:
            x = self.x0 + steps * z
            # Rounding must not carry a point across a bound that it has kept.
            kept = (lower <= z) & (z <= upper)
            return self.evaluate(np.where(kept, np.clip(x, self.lower, self.upper), x))

        return Statement(evaluate, np.zeros_like(self.x0), lower, upper, self.budget, self.seed)


def first_steps(x0: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A quarter of each range; without one, half the size of the start.

    This was the default of mutandis 0.1. It is stated here so that the peers' figures do not move with the library.
    """
    size = np.abs(x0)
    is_tiny = (size < 1e-3) & (size > 1e-15 * size.max())
    shows_units = (size > 1) | is_tiny
    return np.where(np.isfinite(upper - lower), (upper - lower) / 4, np.where(shows_units, size, 1) / 2)
