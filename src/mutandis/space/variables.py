"""The user's variables, checked: start, bounds, first step sizes, and which are whole or fixed."""

import math
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.space.layout import Layout

MAX_VARIABLES = 10**7
# Starts and step sizes past this would overflow when squared; bounds past it count as open.
HUGE = 1e100
# How far a told point may miss a bound or a whole number, relative to its size: float32 and printed text do.
ROUNDING = 1e-6
# However large the numbers, it may not miss by more than this share of the range, or of the way to the next integer.
MOST_MISSED = 1e-3
# A range of more than this many times a variable's start, or 1, only says that there is no real limit.
TOKEN = 1e7

_BOUNDS_FORM = "bounds must be one (low, high) pair for each variable, one pair for all, or an object with lb and ub"


class Variables:
    """`x0`, `sigma0`, `lower`, `upper` and `integer` of the free variables, and the place of the fixed ones."""

    def __init__(self, x0: Any, sigma0: Any, bounds: Any, integrality: Any, layout: Layout | None = None) -> None:
        start = None if x0 is None else _start(x0)
        lower, upper = _bounds(bounds, None if start is None else len(start))
        self.size = len(lower)
        self.layout = Layout((self.size,)) if layout is None else layout
        integer = _integrality(integrality, self.size)
        linear = integer & ~self.layout.logarithmic  # the others come from a space, which has checked them
        if start is None:
            _refuse(~np.isfinite(upper - lower), "x0=None needs finite bounds, but variable {i} has an open end")
            start = lower / 2 + upper / 2
        slack = _rounding_error(x0) * np.abs(start)
        _refuse(
            (start + slack < lower) | (start - slack > upper),
            "x0[{i}] = {0} lies outside its bounds ({1}, {2}); " + _BOUNDS_FORM,
            start,
            lower,
            upper,
        )
        _refuse(
            linear & (np.ceil(lower) > upper),
            "variable {i} is integer, but its bounds ({0}, {1}) hold no whole number",
            lower,
            upper,
        )
        lower, upper = np.where(linear, np.ceil(lower), lower), np.where(linear, np.floor(upper), upper)
        start = np.clip(np.where(linear, np.rint(start), start), lower, upper) + 0.0
        self._conditions = conditions = self.layout.conditions
        if conditions is not None:
            out = conditions.ruled_out(start, fixed=lower == upper)
            lower, upper = np.where(out, start, lower), np.where(out, start, upper)
        free = lower < upper
        if not free.any():
            raise ValueError("the bounds fix every variable, so there is nothing to search; widen one")
        steps = self.default_steps = _default_steps(start, upper - lower, integer)
        if sigma0 is not None:
            steps = _per_variable("sigma0", sigma0, self.size)
            _refuse(
                free & ~((steps >= 1 / HUGE) & (steps <= HUGE)),
                "sigma0 must be positive (from 1e-100 to 1e100), one number or one for each variable; "
                "variable {i} has {0}",
                steps,
            )
        self.whole_steps = steps
        """`sigma0` as given, for fixed variables too."""
        self.arguments: dict[str, Any] = {
            "x0": start,
            "sigma0": None if sigma0 is None else steps,
            "bounds": np.column_stack([lower, upper]),
            "integrality": integer,
        }
        self.free = free
        """Which of the user's variables are not fixed."""
        self._whole = integer
        self._template = None if free.all() else start
        self.x0, self.lower, self.upper, self.integer = start[free], lower[free], upper[free], integer[free]
        self.sigma0 = np.minimum(steps[free], (self.upper - self.lower) / 2)
        self.guessed = np.full(len(self.x0), sigma0 is None)
        """The variables whose first step size the user has not given."""
        self._has_integers = bool(self.integer.any())
        self.levels = self.layout.levels[free]
        """The number of options of each category, which is an integer variable from 0; 0 for a number."""
        self._log_integers = np.flatnonzero(self.integer & self.layout.logarithmic[free])
        self._firsts = {int(free[:i].sum()): firsts for i, firsts in self.layout.firsts.items() if free[i]}
        nowhere = np.zeros(len(self.x0), bool)
        self.conditional = nowhere if conditions is None else conditions.conditional[free]
        """The variables that exist only under a condition."""
        self.deciding = nowhere if conditions is None else conditions.deciding[free]
        """The variables that a condition names. They are integer."""

    @property
    def counts(self) -> Array:
        """How many values each variable has."""
        counts = np.where(self.integer, self.whole_numbers(self.upper) - self.whole_numbers(self.lower) + 1, np.inf)
        for i, firsts in self._firsts.items():
            counts[i] = len(np.unique(firsts))
        return counts

    @property
    def count(self) -> float:
        """How many points there are."""
        if not self.integer.all():
            return math.inf
        if self._conditions is None:
            return math.prod(self.counts.tolist())
        counts = np.ones(self.size)
        counts[self.free] = self.counts
        return self._conditions.count(counts, self.embed(self.x0))

    @property
    def has_isolated_points(self) -> bool:
        """Whether some points may have no active real variable, so that a search can meet them again by chance."""
        if self._conditions is None:
            return bool(self.integer.all())
        return bool((self.integer | self._conditions.undecided(~self.free)[self.free]).all())

    def active(self, x: Array) -> Mask:
        """Which variables of a point, or of rows of points, exist. `x` must be whole where it has to be."""
        if self._conditions is None:
            return np.ones(x.shape, bool)
        return self._conditions.active(self.embed(x))[..., self.free]

    def neighbour(self, x: Array, i: int, k: int) -> Array:
        """The point `x` with the integer variable `i` moved by `k` of its values, or as far as its bounds allow."""
        numbers = self.whole_numbers(x)
        numbers[i] += k
        return self.nearest(self.from_whole_numbers(numbers))

    def holding(self, held: Mask, x: Array, sigma0: Array) -> "Variables":
        """The same variables from the start `x`, where those that are `held` stay."""
        lower, upper = self.embed(np.where(held, x, self.lower)), self.embed(np.where(held, x, self.upper))
        steps = self.whole_steps.copy()
        steps[self.free] = sigma0
        narrowed = Variables(self.embed(x), steps, np.column_stack([lower, upper]), self._whole, self.layout)
        narrowed.guessed = self.guessed[narrowed.free[self.free]]
        return narrowed

    def whole_numbers(self, x: Array) -> Array:
        """`x` with the integers on a logarithmic scale as the numbers that they stand for."""
        numbers = x.copy()
        numbers[..., self._log_integers] = np.rint(np.exp(x[..., self._log_integers].clip(0, 700)))
        return numbers

    def from_whole_numbers(self, numbers: Array) -> Array:
        """The inverse of `whole_numbers`."""
        x = numbers.copy()
        x[..., self._log_integers] = np.log(np.maximum(numbers[..., self._log_integers], 1))
        return x

    def spacing(self, x: Array) -> Array:
        """The distance between the values of each integer variable, near the point `x`."""
        spacing = np.ones(len(x))
        spacing[self._log_integers] = np.exp(-x[self._log_integers].clip(0, 700))
        return spacing

    def embed(self, x: Array) -> Array:
        """A new array of whole points, from one of free variables."""
        if self._template is None:
            return x.copy()
        full = np.tile(self._template, (*x.shape[:-1], 1))
        full[..., self.free] = x
        return full

    def extract(self, full: Array) -> Array:
        """The free variables of whole points."""
        return full if self._template is None else np.ascontiguousarray(full[..., self.free])

    def nearest(self, x: Array) -> Array:
        """The nearest points that are inside the bounds and whole where they must be.

        Inactive variables are put at their start, so that points which are the same to the user are equal arrays.
        """
        whole = np.where(self.integer, np.rint(x) + 0.0, x) if self._has_integers else x
        if len(self._log_integers):
            whole[..., self._log_integers] = self.from_whole_numbers(self.whole_numbers(x))[..., self._log_integers]
        inside = np.minimum(np.maximum(whole, self.lower), self.upper)
        for i, firsts in self._firsts.items():
            inside[..., i] = firsts[inside[..., i].astype(np.intp)]
        return inside if self._conditions is None else np.where(self.active(inside), inside, self.x0)

    def admits(self, full: Array) -> Mask:
        """Which whole points belong to the space, up to rounding."""
        nearest = self.embed(self.nearest(self.extract(full)))
        ranges = np.full(self.size, np.inf)
        ranges[self.free] = self.upper - self.lower
        spacing = np.exp(-np.where(self.layout.logarithmic, nearest, 0.0).clip(0, 700))
        most = MOST_MISSED * np.where(self._whole, spacing, ranges)
        slack = ROUNDING * (np.abs(nearest) + np.minimum(self.whole_steps, 1.0))
        is_near = np.abs(full - nearest) <= np.minimum(slack, most)
        is_near[:, list(self.layout.firsts)] = True  # a stored run may hold any position of an option
        if self._conditions is not None:
            is_near |= ~self._conditions.active(nearest)
        return np.asarray(is_near.all(axis=1))


def _refuse(wrong: Mask, message: str, *columns: Array) -> None:
    if wrong.any():
        i = int(wrong.argmax())
        raise ValueError(message.format(*(column[i] for column in columns), i=i))


def _numbers(name: str, given: Any) -> Array:
    try:
        if np.asarray(given).dtype.kind in "biufO":
            return np.array(given, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a number or a flat sequence of numbers, got {given!r:.200}")


def _start(x0: Any) -> Array:
    start = np.atleast_1d(_numbers("x0", x0))
    if start.ndim != 1 or not 0 < start.size <= MAX_VARIABLES:
        raise ValueError(f"x0 must be 1 to {MAX_VARIABLES:,} numbers, got shape {start.shape}")
    _refuse(~(np.abs(start) <= HUGE), "x0[{i}] is {0}; every variable needs a finite start, within ±1e100", start)
    return start


def _rounding_error(x0: Any) -> float:
    """The share by which a start on a bound may miss it, because one of the two has been through `float32`."""
    half_precision = getattr(x0, "dtype", None) == np.float16
    return float(np.finfo(np.float16 if half_precision else np.float32).eps)


def _integrality(given: Any, size: int) -> Mask:
    if given is None:
        return np.zeros(size, bool)
    flags = _numbers("integrality", given)
    too_few = flags.ndim == 1 and 0 < len(flags) < size and np.asarray(given).dtype != bool
    if too_few or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each of the {size} variables, or one of these for all; "
            f"{given!r:.200} looks like a list of indices. For those, pass np.isin(range({size}), indices)"
        )
    return _per_variable("integrality", flags, size) != 0


def _per_variable(name: str, given: Any, size: int) -> Array:
    values = _numbers(name, given)
    if values.shape not in ((), (1,), (size,)):
        raise ValueError(f"{name} must be one value, or one for each of the {size} variables; got {given!r:.200}")
    return np.broadcast_to(values, size).copy()


def _bounds(bounds: Any, size: int | None) -> tuple[Array, Array]:
    if bounds is None:
        if size is None:
            raise ValueError("x0=None needs finite bounds; give x0 or bounds")
        return np.full(size, -np.inf), np.full(size, np.inf)
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            pairs = np.column_stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub)))
        else:
            pairs = np.atleast_2d(np.asarray(bounds if hasattr(bounds, "__len__") else list(bounds)))
        if pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.dtype == object:
            pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs)
        pairs = _numbers("bounds", pairs)
    except (TypeError, ValueError):
        raise ValueError(f"{_BOUNDS_FORM}; got {bounds!r:.200}") from None
    size = size or len(pairs)
    if pairs.shape not in ((1, 2), (size, 2)) or not size:
        transposed = "; for [lowers, uppers], pass list(zip(lowers, uppers))" if len(pairs) == 2 else ""
        raise ValueError(f"{_BOUNDS_FORM}; got shape {pairs.shape} for {size} variables{transposed}")
    lower, upper = np.broadcast_to(pairs, (size, 2)).T
    _refuse(
        ~(lower <= upper) | (lower > HUGE) | (upper < -HUGE),
        "variable {i} has the bounds ({0}, {1}), but low must be a number at most high; " + _BOUNDS_FORM,
        lower,
        upper,
    )
    return np.where(lower < -HUGE, -np.inf, lower), np.where(upper > HUGE, np.inf, upper)


def _default_steps(x0: Array, ranges: Array, integer: Mask) -> Array:
    """A quarter of each range; without one or with a token one, half the size of the start."""
    size = np.abs(x0)
    # A start of 0.02 is usually a variable of size 1 that happens to be near 0; one of 2e-6 states its units.
    is_zero = size <= max(1e-15 * size.max(), 1 / HUGE)
    states_its_units = (size > 1) | ((size < 1e-3) & ~is_zero)
    has_real_limits = ranges <= TOKEN * np.maximum(size, 1)
    steps = np.where(has_real_limits, ranges / 4, np.where(states_its_units, size, 1) / 2)
    return np.clip(np.where(integer, np.maximum(steps, 0.5), steps), 1 / HUGE, HUGE)
