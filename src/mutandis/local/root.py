"""A second model for the trust region: a quadratic of the value's square root."""

import math
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record

# The latest trial has this share of the say in which model predicts better.
RATE = 0.45
# It counts up to this logarithm of the ratio of their misses, since one miss may be tiny by chance.
MOST = 2.0
# The root is preferred until it has missed by this logarithm more than the plain model, since first steps are steep.
HEAD_START = 0.1


@record
@dataclass
class RootModel:
    """Far from its minimum a misfit often rises like a fourth power, and Newton's steps on it are far too short.

    Its square root is then nearer to a quadratic. The root is scaled to have the value's own slope at the centre.
    """

    level: float
    """The value at the centre."""
    gradient: Array
    hessian: Array
    lag: float = 0.0
    """The logarithm of its recent misses over those of the plain model."""

    @property
    def is_better(self) -> bool:
        return self.lag < HEAD_START

    def move_to(self, level: float) -> None:
        """Take a centre with another value."""
        self.hessian = self.hessian * math.sqrt(level / self.level)
        self.level = level

    def compressed(self, changes: Array) -> Array:
        """Changes of the value from the centre, as changes of the root."""
        return 2 * changes / (1 + np.sqrt(np.maximum(1 + changes / self.level, 0)))

    def change(self, z: Array) -> float:
        """The change of the value that it predicts for the step `z`."""
        change = max(float((self.gradient + self.hessian.dot(z) / 2).dot(z)), -2 * self.level)
        return change + change * (change / self.level) / 4

    def compare(self, z: Array, change: float, plain_miss: float) -> None:
        """Take in a trial at `z`, which has changed the value by `change`."""
        miss = abs(self.change(z) - change)
        if miss and plain_miss:
            log_ratio = math.log(miss) - math.log(abs(plain_miss))
            self.lag += RATE * (min(max(log_ratio, -MOST), MOST) - self.lag)
