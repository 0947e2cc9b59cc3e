"""A `Real` or an `Integer` with a `step`, checked."""

from decimal import Decimal
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.space.kinds import Integer, Real
from mutandis.space.numbers import INTEGER_LIMIT, LARGEST_INTEGER, Numbers, as_floats
from mutandis.space.variables import HUGE, ROUNDING

# Arithmetic on the numbers that state a grid may be off by this share of them.
ARITHMETIC = 1e-14
# Rounding to decimals is exact while a float holds the power of ten, and the number of last places.
MOST_DECIMALS, MOST_PLACES = 22, 1e14


class Grid(Numbers):
    """Its columns are whole numbers of steps from the origin: `low`, or without one `high`, or without either 0."""

    def __init__(self, kind: Real | Integer) -> None:
        super().__init__(kind)
        self.integer = True
        self.step = self._checked_step(kind)
        self.origin = np.where(self.low >= -HUGE, self.low, np.where(self.high <= HUGE, self.high, 0.0))
        self._decimals = max(map(_decimals, np.unique([self.origin, self.step]).tolist()), default=0)
        self.lower = np.where(self.low >= -HUGE, 0.0, -np.inf)
        self.upper = self._upper(kind)
        self.start = self.read(self.first.reshape(self.shape))
        if kind.start is not None and (self.start % 1).any():
            raise ValueError(f"the start {kind.start!r:.100} is not on the grid of steps of {kind.step!r:.100}")
        self.start = np.rint(self.start).clip(self.lower, self.upper) + 0.0
        self.first = self.numbers(self.start)

    def numbers(self, columns: Array) -> Array:
        """The numbers that columns stand for, as one would write them: 0.15, and not 0.15000000000000002."""
        numbers = self.origin + self.step * columns
        if self._decimals <= MOST_DECIMALS:
            is_short = np.abs(numbers) < MOST_PLACES / 10.0**self._decimals
            rounds_exactly = is_short & (columns == np.rint(columns))
            numbers[rounds_exactly] = numbers[rounds_exactly].round(self._decimals)
        return np.where(columns == self.upper, self.high, numbers) + 0.0

    def values(self, columns: Array) -> Any:
        numbers = self.numbers(columns).reshape(len(columns), *self.shape)
        return np.rint(numbers).clip(-INTEGER_LIMIT, INTEGER_LIMIT).astype(np.int64) if self.whole else numbers

    def read(self, value: Any) -> Array:
        return self._position(super().read(value), ARITHMETIC if self.whole else ROUNDING)

    def steps(self, given: Any) -> Array:
        return np.maximum(super().steps(given) / self.step, 0.5)  # a shorter one would seldom leave its value

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"step": self.step}

    def _position(self, numbers: Array, tolerance: float) -> Array:
        """How many steps from the origin `numbers` lie: a whole number, if they miss that only by rounding."""
        position = (numbers - self.origin) / self.step
        slack = np.minimum(tolerance * (np.abs(numbers) + np.abs(self.origin)) / self.step, 0.1)
        return np.where(np.abs(position - np.rint(position)) <= slack, np.rint(position), position) + 0.0

    def _checked_step(self, kind: Real | Integer) -> Array:
        if self.log:
            raise ValueError("a step does not go with log=True; list the values in mt.Choice(values, ordered=True)")
        step = None if isinstance(kind.step, bool) else as_floats(kind.step)
        if step is None or step.shape not in ((), self.shape) or not ((step >= 1 / HUGE) & (step <= HUGE)).all():
            raise ValueError(f"step must be a positive number, or one for each element; got {kind.step!r:.100}")
        if self.whole and (step % 1).any():
            raise ValueError(f"the step of an Integer must be a whole number, got {kind.step!r:.100}")
        return np.broadcast_to(step, self.shape).ravel()

    def _upper(self, kind: Real | Integer) -> Array:
        is_closed = self.high <= HUGE
        upper = self._position(np.where(is_closed, self.high, self.origin), ARITHMETIC)
        if (upper > LARGEST_INTEGER).any():
            raise ValueError(f"the step {kind.step!r:.100} gives more than {LARGEST_INTEGER:.1e} values; drop it")
        if (upper % 1).any():
            i = np.flatnonzero(upper % 1)[0]
            below = self.origin[i] + self.step[i] * np.floor(upper[i])
            raise ValueError(
                f"the step {self.step[i]:.15g} does not fit the range from {self.low[i]:.15g} to {self.high[i]:.15g}; "
                f"the nearest ends that do are {below:.15g} and {below + self.step[i]:.15g}"
            )
        return np.where(is_closed, upper, np.inf)


def _decimals(number: float) -> int:
    """How many digits follow the point when `number` is written out."""
    return max(-int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
