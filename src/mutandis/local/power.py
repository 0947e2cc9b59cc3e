"""The power of positive values under which a function is most like a quadratic (after Box and Cox, 1964)."""

import math
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record

# The factors on the exponent that a step can ask for.
FACTORS = np.geomspace(1 / 16, 16, 129)
# Only a step that takes the value below this share of the last one asks at all.
TELLING = 0.7
# A change costs the descent its metric, so two steps in a row must ask for a factor below this,
LOWER = 1 / 3
# or both for one above this.
RAISE = 1.7


@record
@dataclass
class Power:
    """Takes a root of a steep function such as x⁸, on which Newton's steps are far too short.

    The exponent never exceeds 1: that would flatten the function where it passes through 0.
    """

    exponent: float = 1.0
    asked: float = 1.0
    """The factor on the exponent that the last step asked for."""

    def apply(self, values: Array) -> Array:
        """`values` under the power, in the same order."""
        return values if self.exponent == 1 else np.sign(values) * np.abs(values) ** self.exponent

    def revise(self, values: tuple[float, float], slopes: tuple[float, float]) -> bool:
        """Take in the values and slopes at both ends of a step, under the power; True if that changes it."""
        old = self.exponent
        if values[1] <= 0:
            self.exponent = 1.0
        elif values[1] < TELLING * values[0] and (factor := _straightening(values, slopes)):
            if max(factor, self.asked) < LOWER or min(factor, self.asked) > RAISE:
                self.exponent = min(max(old * math.sqrt(factor * self.asked), 1 / 16), 1.0)
                factor = 1.0
            self.asked = factor
        return self.exponent != old


def _straightening(values: tuple[float, float], slopes: tuple[float, float]) -> float | None:
    """The highest power under which the change of value is the mean of the two slopes, as it is on a parabola."""
    ratios = (values[1] / values[0]) ** FACTORS
    too_low = FACTORS[(ratios - 1) / FACTORS < (slopes[0] / values[0] + ratios * (slopes[1] / values[1])) / 2]
    return float(too_low[-1]) if 0 < len(too_low) < len(FACTORS) else None
