"""Cumulative step-size adaptation."""

import math
from dataclasses import dataclass, field

from mutandis.common.arrays import Array
from mutandis.common.checks import number
from mutandis.common.stored import keys
from mutandis.step_size.protocol import Generation

# On a slope, a large population's path is as long as √μ; uncapped, one update would overshoot by orders.
# The path is cut to match, or it would go on growing the step long after the slope has ended.
MAX_LOG_CHANGE = 1.0


@dataclass
class CSA:
    """Cumulative step-size adaptation (Arnold 2004, eq. 18-19).

    The step size grows while successive moves point the same way, and shrinks while they cancel.

    Args:
        cumulation: c, the weight of the latest move in the path, in (0, 1]. By default 1/√N, but at most 1/2.
        damping: D. The larger it is, the more slowly the step size changes. By default 1/c.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=mt.CSA(), seed=1).fun < 1e-12
        True
    """

    cumulation: float | None = None
    damping: float | None = None
    path: Array | None = field(default=None, init=False, repr=False, compare=False)

    stored = keys("path")

    def __post_init__(self) -> None:
        if self.cumulation is not None and number("cumulation", self.cumulation, above=0) > 1:
            raise ValueError(f"cumulation must be at most 1, got {self.cumulation!r}")
        if self.damping is not None:
            number("damping", self.damping, above=0)

    def update(self, sigma: float, generation: Generation) -> float:
        n = generation.dimension
        c = self.cumulation or 1 / math.sqrt(max(n, 4))  # at c = 1 the path would have no memory
        damping = self.damping or 1 / c
        s = math.sqrt(c * (2 - c)) * generation.step
        if self.path is not None:
            s += (1 - c) * self.path  # eq. 18
        squared, longest = float(s.dot(s)), n * (1 + 2 * damping * MAX_LOG_CHANGE)
        self.path = s if squared <= longest else s * math.sqrt(longest / squared)
        return sigma * math.exp((min(squared, longest) - n) / (2 * damping * n))  # eq. 19
