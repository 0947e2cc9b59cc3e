"""One number for a value and its constraints."""

from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record


@record
@dataclass
class Merit:
    """The value, plus a penalty on each constraint's violation."""

    penalties: Array = field(default_factory=lambda: np.empty(0))

    def __call__(self, responses: Array) -> float:
        if not len(self.penalties):
            return float(responses[0])
        return float(responses[0] + self.penalties.dot(np.maximum(responses[1:], 0)))

    def prefers(self, responses: Array, other: Array) -> bool:
        """Whether `responses` are better. While there are no penalties, less violation comes first."""
        if len(responses) == len(self.penalties) + 1:
            return self(responses) < self(other)
        return (violation(responses), responses[0]) < (violation(other), other[0])

    def adapt(self, multipliers: Array, slopes: Array) -> None:
        """Keep each penalty above its multiplier, and let it fall only slowly (Powell, 1978).

        `slopes` are the sizes of the responses' gradients. They give a penalty to constraints that are not yet
        active, so that a step across one does not pass for a gain.
        """
        unit_prices = (slopes[0] or 1.0) / np.maximum(slopes[1:], 1e-100 * slopes[0] + 1e-150)
        earlier = self.penalties / 2 if len(self.penalties) else 0.0
        self.penalties = np.maximum(
            multipliers + np.maximum(multipliers, np.minimum(earlier, 1e3 * unit_prices)), unit_prices
        )


def violation(responses: Array) -> float:
    """The sum of the constraints' violations."""
    return float(np.maximum(responses[1:], 0).sum())
