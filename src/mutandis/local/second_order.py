"""Whether a fit's model should go beyond Gauss and Newton's, as in NL2SOL (Dennis, Gay and Welsch, 1981)."""

from dataclasses import dataclass

from mutandis.common.arrays import Array
from mutandis.common.stored import record

# The term is used while it has helped in more than this share of the trials. It is noisy, so the bar is high.
LEAST_SCORE = 0.7
# The latest trial has this share of the say in that.
RATE = 0.4
# It has helped if it leaves less than this share of the miss.
HELPS = 0.5


@record
@dataclass
class SecondOrder:
    """The part of a sum of squares' Hessian that the residuals' own curvature adds. It matters if they are large."""

    hessian: Array
    score: float
    """In what share of the latest trials the model has predicted better with it than without."""

    @property
    def is_used(self) -> bool:
        return self.score > LEAST_SCORE

    def compare(self, z: Array, miss: float) -> None:
        """Take in a trial at `z`, whose value was `miss` above the model's."""
        part = z.dot(self.hessian).dot(z) / 2
        miss_without = miss + (part if self.is_used else 0)
        helps = abs(miss_without - part) < HELPS * abs(miss_without)
        self.score += RATE * (helps - self.score)
