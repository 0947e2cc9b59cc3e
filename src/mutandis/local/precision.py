"""How many of a function's digits can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record

# The tiny step, as a share of the variable, or at 0 of its scale. Only double precision can tell it from no step.
TINY = 1e-11
# A change is the function's own slope up to this many times what longer steps suggest.
STEEPEST = 10.0
# The relative rounding error of a value in double precision.
DOUBLE = 1e-15
# That of a value in single precision, or printed with seven or eight digits.
SHORT = 1e-7
# That of a value printed with six digits, as most programs do, or with fewer.
PRINTED = 1e-6
# Jitter is too loud for a local search if it is more than this share of what the first steps changed.
LOUD = 0.01


@record
@dataclass
class Precision:
    """What tiny steps have shown.

    | A tiny step changes the value | The function                                     |
    | ----------------------------- | ------------------------------------------------ |
    | by a tiny amount              | is exact: finite differences will work           |
    | not at all                    | rounds its input or its value                    |
    | by much                       | has jitter, as from an adaptive solver, or noise |
    """

    exact: bool = False
    rounds: bool = False
    jitter: float = 0.0
    """The change that a tiny step made, beyond any slope."""
    size: float = 0.0
    """The size of the value at which that was seen."""
    span: float = 0.0
    """The most that the first steps of any search have changed the value."""

    @property
    def is_loud(self) -> bool:
        return self.jitter > LOUD * self.span

    def error(self, value: float) -> float:
        """How far off `value` may be. Jitter is taken to shrink with the value, until it is measured again."""
        size = abs(value)
        jitter = self.jitter if size >= self.size else self.jitter * size / self.size
        return max(jitter, self._rounding(value) * size)

    def _rounding(self, value: float) -> float:
        """The relative error that the number of digits in `value` implies."""
        if self.exact:
            return DOUBLE
        if float(f"{value:.5e}") == value:
            return PRINTED
        return SHORT if self.rounds or is_short(value) else DOUBLE

    def judge(self, before: float, after: float, slope: float) -> None:
        """Take in the values at both ends of a tiny step, over which a smooth function changes by up to `slope`."""
        change = abs(after - before)
        self.rounds = change == 0
        self.exact = 0 < change <= STEEPEST * slope + 10 * DOUBLE * abs(before)
        if self.exact:
            self.jitter = 0.0
        if self.exact or self.rounds:
            return
        # One change can be small by chance, so the last measurement still counts a little.
        self.jitter = max(change, 0.3 * self.error(before))
        self.size = max(abs(before), abs(after))

    def note_error(self, error: float, value: float) -> None:
        """Take in an error of `value` that has shown in another way, such as the rounding of a fit's residuals."""
        if error > self.jitter:
            self.jitter = error
            self.size = abs(value)

    def note_repeats(self, values: list[float]) -> None:
        """Take in several values of one point."""
        self.jitter = max(self.jitter, max(values) - min(values))
        self.size = self.size or abs(values[0])


def tiny_step(x: Array, scales: Array, rng: np.random.Generator) -> Array:
    """A move of every variable that rounding to single precision undoes."""
    return TINY * np.where(x == 0, scales, np.abs(x)) * rng.uniform(0.5, 1, len(x)) * rng.choice([-1, 1], len(x))


def is_short(value: float) -> bool:
    """Whether `value` has no more digits than single precision or a printout of eight."""
    return math.ldexp(math.frexp(value)[0], 24).is_integer() or float(f"{value:.7e}") == value
