"""The kinds of variable that a user puts in a space. They are checked with the space, which knows their names."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Any


class Default(Enum):
    """Stands for a start that was not given, since None may be an option."""

    FIRST = "the first option"


@dataclass(frozen=True)
class Real:
    """A real variable, which the objective gets as a `float`, or an array of them.

    Args:
        low: The least value; None for an open end.
        high: The greatest value; None for an open end.
        start: By default the middle of the range. With an open end it is 0, or 1 on a logarithmic scale. If that
            is not inside the range, it is a point near the bound.
        log: Whether to search the logarithm, so that every factor of ten counts the same.
        shape: That of an array. `low`, `high`, `start` and `sigma` may then be arrays too.
        sigma: The first step size; on a logarithmic scale, that of the natural logarithm.
        step: Allow only `low`, `low + step` and so on, up to `high`, which must be one of them.
        when: The values of other variables under which this one exists, as for a `Choice`.

    Raises:
        ValueError: When the optimiser is created, if the range is empty, the start lies outside it, or the step
            does not fit it.

    Example:
        >>> space = {"rate": mt.Real(1e-5, 1, log=True)}
        >>> round(mt.minimize(lambda p: (p["rate"] - 0.01) ** 2, space, seed=1).x["rate"], 4)
        0.01
    """

    low: Any = None
    high: Any = None
    _: KW_ONLY
    start: Any = None
    log: bool = False
    shape: int | tuple[int, ...] = ()
    sigma: Any = None
    step: Any = None
    when: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number, which the objective gets as an `int`, or an array of them.

    Args:
        low: The least value; None for an open end.
        high: The greatest value, which is included; None for an open end, unless the scale is logarithmic.
        start: By default the middle of the range.
        log: Whether to search the logarithm. Every whole number of the range can still be reached.
        shape: That of an array. `low`, `high` and `start` may then be arrays too.
        step: Allow only `low`, `low + step` and so on, up to `high`, which must be one of them.
        when: The values of other variables under which this one exists, as for a `Choice`.

    Raises:
        ValueError: When the optimiser is created, if a bound or the start is not whole, they are out of order, or
            the step does not fit them.

    Example:
        >>> mt.minimize(lambda p: abs(p["layers"] - 3), {"layers": mt.Integer(1, 8)}, seed=1).x
        {'layers': 3}
    """

    low: Any
    high: Any
    _: KW_ONLY
    start: Any = None
    log: bool = False
    shape: int | tuple[int, ...] = ()
    step: Any = None
    when: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Choice:
    """One of several options. The objective gets the option itself.

    Args:
        options: Any objects, no two the same.
        start: The option to begin with; by default the first.
        ordered: Whether options that are close in the list are alike, as sizes are. The search then makes use of it.
        when: The values of other variables under which this one exists, as in `{"kernel": "poly"}`. A list means any
            of its values, and several names must all hold. Otherwise the variable is absent from the objective's dict.

    Raises:
        ValueError: When the optimiser is created, if there is no option, one is listed twice, or `start` is none;
            or if `when` has an unknown name or value, or conditions form a circle.

    Example:
        >>> mt.minimize(lambda p: len(p["kind"]), {"kind": mt.Choice(["sigmoid", "relu", "softplus"])}).x
        {'kind': 'relu'}
    """

    options: Iterable[Any]
    _: KW_ONLY
    start: Any = Default.FIRST
    ordered: bool = False
    when: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.options, Iterable) and iter(self.options) is self.options:  # it could be read only once
            object.__setattr__(self, "options", list(self.options))
