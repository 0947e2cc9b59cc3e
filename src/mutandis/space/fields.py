"""One entry of a space, checked: its columns of the flat point, and the map between those and the user's value."""

import math
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import flag
from mutandis.space.kinds import Choice, Default, Integer, Real
from mutandis.space.layout import LOG_LIMIT
from mutandis.space.variables import HUGE, MAX_VARIABLES

MAX_OPTIONS = 100_000
# A float holds every whole number up to the first, and a float's logarithm tells them apart up to the second.
LARGEST_INTEGER, LARGEST_ON_A_LOG_SCALE = 2**53, 10**12


class Numbers:
    """A `Real` or an `Integer`. On a logarithmic scale its columns are natural logarithms."""

    levels = 0

    def __init__(self, kind: Real | Integer) -> None:
        self.integer = isinstance(kind, Integer)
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
        if self.log:
            logs, columns = columns, np.exp(columns.clip(-LOG_LIMIT, LOG_LIMIT))
            columns = np.where((self.lower <= logs) & (logs <= self.upper), columns.clip(self.low, self.high), columns)
            # What the user wrote comes back to the last digit: the bounds, the start, and short numbers that were told.
            short = _shortened(columns).clip(self.low, self.high)
            pairs = (np.log(short), short), (self.lower, self.low), (self.upper, self.high), (self.start, self.first)
            for logarithm, written in pairs:
                columns = np.where(logs == logarithm, written, columns)
        values = np.rint(columns).clip(-(2**62), 2**62).astype(np.int64) if self.integer else columns.copy()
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

    def steps(self, given: Any) -> Array:
        """The first step size of each column."""
        steps = _numbers("the first step size", given)
        if steps.shape not in ((), self.shape, (self.size,)) or not ((steps >= 1 / HUGE) & (steps <= HUGE)).all():
            raise ValueError(
                f"the first step size must be positive (from 1e-100 to 1e100), one number or of the shape "
                f"{self.shape}; got {given!r:.100}"
            )
        return steps.ravel()

    def stored(self) -> dict[str, Any]:
        """The arguments of an equal `Real` or `Integer`."""
        arrays = {"low": self.low, "high": self.high, "start": self.first, "sigma": self.sigma}
        return {"kind": "integer" if self.integer else "real", "log": self.log, "shape": list(self.shape), **arrays}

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
        values = np.exp(middle) if self.log else middle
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


class Options:
    """A `Choice`. Its one column is the position of an option."""

    integer = True
    log = False
    shape = ()
    size = 1

    def __init__(self, kind: Choice) -> None:
        given = kind.options
        if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
            raise TypeError(f"the options must be a list, whose order is the same in every run; got {given!r:.100}")
        if isinstance(given, Sized) and not 0 < len(given) <= MAX_OPTIONS:
            raise ValueError(f"a Choice needs 1 to {MAX_OPTIONS:,} options, got {len(given) or 'no options'}")
        self.options = list(given)
        self.levels = len(self.options)
        self._positions: dict[str, int] = {}
        for position, option in enumerate(self.options):
            key = repr(option) if is_plain(option) else None
            if key is not None and self._positions.setdefault(key, position) != position:
                raise ValueError(f"the option {option!r:.100} is listed twice")
        self.lower, self.upper = np.zeros(1), np.array([self.levels - 1.0])
        self.start = self.lower if kind.start is Default.FIRST else self.read(kind.start)

    def values(self, columns: Array) -> Any:
        """The options at these positions, in an array of objects."""
        return np.fromiter(self.present(columns), object, len(columns))

    def present(self, columns: Array) -> list[Any]:
        """The same as a list."""
        return [self.options[int(position)] for position in columns[:, 0].tolist()]

    def read(self, value: Any) -> Array:
        """The position of an option, or of one that equals it."""
        position = self._positions.get(repr(value)) if is_plain(value) else None
        for same in (_identical, _equal):
            if position is None:
                position = next((i for i, option in enumerate(self.options) if same(option, value)), None)
        if position is None:
            raise ValueError(f"{value!r:.100} is not one of its options, {self.options!r:.200}")
        return np.array([float(position)])

    def stored(self) -> dict[str, Any]:
        """The start's position, and the options. One that is not plain data leaves only its place."""
        options = [_stored_option(option) if is_plain(option) else {"code": True} for option in self.options]
        return {"kind": "choice", "options": options, "start": int(self.start[0])}


Field = Numbers | Options


def field_of(entry: Any) -> Field:
    """The field for what stands under a name in a space."""
    if isinstance(entry, Choice):
        return Options(entry)
    if isinstance(entry, Real | Integer):
        return Numbers(entry)
    if isinstance(entry, bool | tuple) or _as_numbers(entry) is None:  # a pair is likely meant as a range
        raise TypeError(
            f"expected mt.Real, mt.Integer, mt.Choice, or a number or array to start at; got {entry!r:.100}"
        )
    return Numbers(Real(start=entry))


def entry_of(stored: dict[str, Any]) -> Real | Integer | Choice:
    """The inverse of a field's `stored`, if all its options are plain data."""
    if stored["kind"] == "choice":
        options = [_revived_option(option) for option in stored["options"]]
        return Choice(options, start=options[stored["start"]])
    shape = tuple(stored["shape"])
    low, high, start = (stored[key].reshape(shape) for key in ("low", "high", "start"))
    if stored["kind"] == "integer":
        return Integer(low, high, start=start, log=stored["log"], shape=shape)
    sigma = None if stored["sigma"] is None else stored["sigma"].reshape(shape)
    open_below = stored["log"] and not low.any()
    return Real(None if open_below else low, high, start=start, log=stored["log"], shape=shape, sigma=sigma)


def is_plain(option: Any) -> bool:
    """Whether a checkpoint can give the option back as it was."""
    if type(option) in (list, tuple):
        return all(map(is_plain, option))
    return option is None or type(option) in (bool, int, float, str)


def _stored_option(option: Any) -> Any:
    if type(option) in (list, tuple):
        return {type(option).__name__: [_stored_option(item) for item in option]}
    return option


def _revived_option(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    ((kind, items),) = stored.items()
    return {"list": list, "tuple": tuple}[kind](map(_revived_option, items))


def _shortened(positive: Array) -> Array:
    """Rounded to 12 significant digits."""
    shift = (11 - np.floor(np.log10(positive))).clip(-300, 300)
    up, down = 10.0 ** np.maximum(shift, 0), 10.0 ** np.maximum(-shift, 0)
    return np.maximum(np.rint(positive * up / down), 1) / up * down


def _identical(option: Any, value: Any) -> bool:
    return option is value


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(option, value)
    try:
        return bool(option == value)
    except (TypeError, ValueError):  # as from containers of arrays
        return False


def _as_numbers(given: Any) -> Array | None:
    try:
        return np.array(given, dtype=float) if np.asarray(given).dtype.kind in "biuf" or type(given) is int else None
    except (TypeError, ValueError, OverflowError):
        return None


def _numbers(name: str, given: Any) -> Array:
    numbers = _as_numbers(given)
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
