"""How many of a function's digits can be trusted."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.outcomes import AGREEMENT
from mutandis.common.stored import record

# The tiny step, as a share of the variable, or at 0 of its scale. Only double precision can tell it from no step.
TINY = 1e-11
# A change is the function's own slope up to this many times what longer steps suggest.
STEEPEST = 10.0
# The relative rounding error of a value in double precision, and of one in single precision or printed.
DOUBLE, SHORT = 1e-15, 1e-7


@record
@dataclass
class Precision:
    """What a tiny step, and repeats of one point, have shown.

    | A tiny step changes the value | The function                                     |
    | ----------------------------- | ------------------------------------------------ |
    | by a tiny amount              | is exact: finite differences will work           |
    | not at all                    | rounds its input or its value                    |
    | by much                       | has jitter, as from an adaptive solver, or noise |
    """

    exact: bool = False
    jitter: float = 0.0
    """The change that a tiny step made, beyond any slope."""
    size: float = 0.0
    """The size of the value at which that was seen."""
    repeats: list[float] = field(default_factory=list)
    """The values of one point: the first, and then two that were asked together."""

    def error(self, value: float) -> float:
        """How far off `value` may be. Jitter is taken to shrink with the value, until it is measured again."""
        size = abs(value)
        short = not self.exact and _is_short(value)
        jitter = self.jitter if size >= self.size else self.jitter * size / self.size
        return max(jitter, (SHORT if short else DOUBLE) * size)

    @property
    def noise(self) -> float:
        """By how much two evaluations of one point, asked together, have differed."""
        return _difference(*self.repeats[1:]) if len(self.repeats) == 3 else 0.0

    @property
    def drifts(self) -> bool:
        """Whether the objective changes between generations and not within one, as with a new mini-batch."""
        return len(self.repeats) == 3 and not self.noise and _difference(*self.repeats[:2]) > 0

    def note_repeat(self, value: float) -> None:
        """Take in another value of the point that is being repeated."""
        if 0 < len(self.repeats) < 3:
            self.repeats.append(value)
            self.jitter = max(self.jitter, max(self.repeats) - min(self.repeats))
            self.size = self.size or abs(value)

    def judge(self, before: float, after: float, slope: float) -> None:
        """Take in the values at both ends of a tiny step, over which a smooth function changes by up to `slope`."""
        change = abs(after - before)
        self.exact = 0 < change <= STEEPEST * slope + 10 * DOUBLE * abs(before)
        if self.exact or not change:
            self.jitter = 0.0
            return
        # One change can be small by chance, so the last measurement still counts a little.
        self.jitter = max(change, 0.3 * self.error(before))
        self.size = max(abs(before), abs(after))


def tiny_step(x: Array, scales: Array, rng: np.random.Generator) -> Array:
    """A move of every variable that rounding to single precision undoes."""
    return TINY * np.where(x == 0, scales, np.abs(x)) * rng.uniform(0.5, 1, len(x)) * rng.choice([-1, 1], len(x))


def _is_short(value: float) -> bool:
    """Whether `value` has no more digits than single precision or a printout of eight."""
    return math.ldexp(math.frexp(value)[0], 24).is_integer() or float(f"{value:.7e}") == value


def _difference(first: float, second: float) -> float:
    return 0.0 if math.isclose(first, second, rel_tol=AGREEMENT) else abs(first - second)
