"""A `Real` or an `Integer` of a space, checked: its columns of the flat point, and the user's value for them."""

import math
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import flag
from mutandis.space.kinds import Integer, Real
from mutandis.space.variables import HUGE, MAX_VARIABLES

# The ends of an open range: those that keep a logarithm's value positive and finite, and an integer within 64 bits.
LOG_LIMIT, INTEGER_LIMIT = 690.0, 2**62
# A float holds every whole number up to the first, and a float's logarithm tells them apart up to the second.
LARGEST_INTEGER, LARGEST_ON_A_LOG_SCALE = 2**53, 10**12


class Numbers:
    """A `Real` or an `Integer`. On a logarithmic scale its columns are natural logarithms."""

    levels = 0

    def __init__(self, kind: Real | Integer) -> None:
        self.whole = isinstance(kind, Integer)
        """Whether the user's values are whole numbers."""
        self.integer = self.whole
        """Whether the columns stand for separate values."""
        self.log = flag("log", kind.log)
        sigma = kind.sigma if isinstance(kind, Real) else None
        given = {"low": kind.low, "high": kind.high, "start": kind.start, "sigma": sigma}
        arrays = {name: _numbers(name, value) for name, value in given.items() if value is not None}
        self.shape = _shape(kind.shape, arrays)
        self.size = math.prod(self.shape)
        flat = {name: np.broadcast_to(array, self.shape).ravel() for name, array in arrays.items()}
        self.low = flat.get("low", np.full(self.size, float(self.integer) if self.log else -np.inf))
        self.high = flat.get("high", np.full(self.size, np.inf))
        self.sigma = flat.get("sigma")
        self._check_range(kind)
        self.lower, self.upper = self._scaled(self.low), self._scaled(self.high)
        self.first = flat["start"] if "start" in flat else self._middle()
        """The start, in the user's units."""
        self._check_start(kind)
        self.start = self._scaled(self.first)

    def values(self, columns: Array) -> Any:
        """The user's values, from rows of columns: an array with one of `shape` for each row."""
        values = np.exp(columns.clip(-LOG_LIMIT, LOG_LIMIT)) if self.log else columns.copy()
        if self.integer:
            values = np.rint(values).clip(-INTEGER_LIMIT, INTEGER_LIMIT).astype(np.int64)
        elif self.log:
            values = self._as_written(values, columns)
        return values.reshape(len(columns), *self.shape)

    def present(self, columns: Array) -> list[Any]:
        """The same as a list, with Python's numbers for scalars."""
        values = self.values(columns)
        return list(values) if self.shape else values.tolist()

    def read(self, value: Any) -> Array:
        """The columns of one value."""
        numbers = _numbers("its value", value)
        if numbers.shape != self.shape:
            raise ValueError(f"its value must have the shape {self.shape}, got {numbers.shape}")
        if not np.isfinite(numbers).all() or (self.log and (numbers <= 0).any()):
            raise ValueError(f"its value must be finite{' and positive' if self.log else ''}, got {value!r:.100}")
        return self._scaled(numbers.ravel())

    def column_of(self, value: Any) -> float:
        """The column of a value that a condition names."""
        if not self.integer or self.shape:
            raise ValueError("a condition can name only a Choice, a single Integer, or a single Real with a step")
        (column,) = self.read(value)
        is_whole = float(value) % 1 == 0 if self.log else column % 1 == 0
        if not (is_whole and self.lower[0] <= column <= self.upper[0]):
            raise ValueError(f"{value!r:.100} is not one of its values")
        return float(column)

    def steps(self, given: Any) -> Array:
        """The first step size of each column."""
        steps = _numbers("the first step size", given)
        if steps.shape not in ((), self.shape, (self.size,)) or not ((steps >= 1 / HUGE) & (steps <= HUGE)).all():
            raise ValueError(
                f"the first step size must be positive (from 1e-100 to 1e100), one number or of the shape "
                f"{self.shape}; got {given!r:.100}"
            )
        return steps.ravel()

    def entry(self) -> Real | Integer:
        """An equal `Real` or `Integer`."""
        return revived_numbers(self.stored())

    def stored(self) -> dict[str, Any]:
        """The same as data."""
        arrays = {"low": self.low, "high": self.high, "start": self.first, "sigma": self.sigma}
        return {"kind": "integer" if self.whole else "real", "log": self.log, "shape": list(self.shape), **arrays}

    def _as_written(self, values: Array, logs: Array) -> Array:
        """`values` with the last digits that their logarithms lose: of the bounds, the start and short numbers."""
        inside = (self.lower <= logs) & (logs <= self.upper)
        values = np.where(inside, values.clip(self.low, self.high), values)
        short = _shortened(values).clip(self.low, self.high)
        pairs = (np.log(short), short), (self.lower, self.low), (self.upper, self.high), (self.start, self.first)
        for logarithm, written in pairs:
            values = np.where(logs == logarithm, written, values)
        return values

    def _scaled(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(values) if self.log else values

    def _middle(self) -> Array:
        lower, upper = self.lower, self.upper
        with np.errstate(invalid="ignore"):  # two open ends
            middle = lower / 2 + upper / 2
        beside = np.where(lower >= 0, lower + np.maximum(lower, 1), upper + np.minimum(upper, -1))
        if self.log:
            beside = np.where(lower >= 0, lower + 1, upper - 1)
        open_ended = np.where((lower < 0) & (upper > 0), 0.0, beside)
        middle = np.where((lower >= -HUGE) & (upper <= HUGE), middle, open_ended)
        values = _shortened(np.exp(middle)) if self.log else middle
        return (np.rint(values) if self.integer else values).clip(self.low, self.high)

    def _check_range(self, kind: Real | Integer) -> None:
        shown = f"({kind.low!r:.100}, {kind.high!r:.100})"
        if not (self.low <= self.high).all() or (self.low > HUGE).any() or (self.high < -HUGE).any():
            raise ValueError(f"low must be a number at most high, got {shown}")
        if self.log and ((kind.low is not None and (self.low <= 0).any()) or (self.high <= 0).any()):
            raise ValueError(f"a logarithmic range must lie above 0, got {shown}")
        ends, largest = np.append(self.low, self.high), LARGEST_ON_A_LOG_SCALE if self.log else LARGEST_INTEGER
        allowed = (np.abs(ends) <= largest) | (np.isinf(ends) & (not self.log))
        if self.integer and not ((ends == np.rint(ends)) & allowed).all():
            raise ValueError(f"an Integer needs whole numbers within ±{largest:.1e} as low and high, got {shown}")

    def _check_start(self, kind: Real | Integer) -> None:
        first = self.first
        inside = (self.low <= first) & (first <= self.high)
        if not inside.all() or (np.abs(self._scaled(first)) > HUGE).any():
            raise ValueError(f"the start {kind.start!r:.100} is not a finite number within the range")
        if self.integer and (first != np.rint(first)).any():
            raise ValueError(f"the start {kind.start!r:.100} is not a whole number")


def revived_numbers(stored: dict[str, Any]) -> Real | Integer:
    """The inverse of `Numbers.stored`."""
    shape = tuple(stored["shape"])
    low, high, start = (stored[key].reshape(shape) for key in ("low", "high", "start"))
    step = stored["step"].reshape(shape) if "step" in stored else None
    if stored["kind"] == "integer":
        return Integer(low, high, start=start, log=stored["log"], shape=shape, step=step)
    sigma = None if stored["sigma"] is None else stored["sigma"].reshape(shape)
    open_below = stored["log"] and not low.any()
    return Real(None if open_below else low, high, start=start, log=stored["log"], shape=shape, sigma=sigma, step=step)


def _shortened(positive: Array) -> Array:
    """Rounded to 12 significant digits."""
    shift = (11 - np.floor(np.log10(positive))).clip(-300, 300)
    up, down = 10.0 ** np.maximum(shift, 0), 10.0 ** np.maximum(-shift, 0)
    return np.maximum(np.rint(positive * up / down), 1) / up * down


def as_floats(given: Any) -> Array | None:
    """`given` as an array, if it is a number or an array of numbers."""
    if isinstance(given, range) and given[MAX_VARIABLES:]:
        return None
    try:
        return np.array(given, dtype=float) if np.asarray(given).dtype.kind in "biuf" or type(given) is int else None
    except (TypeError, ValueError, OverflowError):
        return None


def _numbers(name: str, given: Any) -> Array:
    numbers = as_floats(given)
    if numbers is None:
        raise ValueError(f"{name} must be a number or an array of numbers, got {given!r:.100}")
    return numbers


def _shape(given: Any, arrays: dict[str, Array]) -> tuple[int, ...]:
    """The shape that was given, else that of the arguments."""
    lengths = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(length, int | np.integer) and length >= 0 for length in lengths):
        raise ValueError(f"shape must be a whole number or a tuple of them, got {given!r:.100}")
    if math.prod(lengths) > MAX_VARIABLES:
        raise ValueError(f"the shape {lengths} is past the limit of {MAX_VARIABLES:,} variables")
    try:
        shape = np.broadcast_shapes(lengths, *(array.shape for array in arrays.values()))
    except ValueError:
        shape = None
    if shape is None or (lengths and shape != lengths):
        shapes = ", ".join(f"{name} has {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes do not agree: {shapes}" + (f", and shape is {lengths}" if lengths else ""))
    return shape
