"""The 1/5th success rule."""

import math
from dataclasses import dataclass

from mutandis.common.checks import number
from mutandis.common.stored import keys
from mutandis.step_size.protocol import Generation


@dataclass
class OneFifth:
    """Grow the step while more than a fifth of the offspring beat their parent (Rechenberg, 1973).

    Args:
        target: The success rate at which the step size stays as it is, in (0, 1).

    Raises:
        ValueError: If `target` is out of range.

    Example:
        >>> parts = {"strategy": "one_plus_lambda", "step_size": mt.OneFifth()}
        >>> mt.minimize(lambda x: x @ x, [1, 2], seed=1, **parts).fun < 1e-12
        True
    """

    target: float = 0.2

    stored = keys()

    def __post_init__(self) -> None:
        if number("target", self.target, above=0) >= 1:
            raise ValueError(f"target is a success rate and must be below 1, got {self.target!r}")

    def update(self, sigma: float, generation: Generation) -> float:
        surplus = generation.success_rate - self.target
        damping = (1 - self.target) * math.sqrt(generation.dimension + 1)
        return sigma * math.exp(surplus / damping)
