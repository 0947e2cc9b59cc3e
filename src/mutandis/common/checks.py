"""Checks of single arguments, with messages that say what was wrong and what to do."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a misspelt name, with the nearest valid one."""
    from difflib import get_close_matches

    names = sorted(valid)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {kind} {name!r}; {hint}valid: {', '.join(names)}"


class UnknownOption(TypeError):
    """An option that nothing takes. `option` is its name, and `valid` are those that would do."""

    option: str
    valid: list[str]

    @classmethod
    def among(cls, option: str, valid: Iterable[str]) -> "UnknownOption":
        """The error for `option`, which suggests the nearest valid name."""
        names = list(valid)
        error = cls(unknown("option", option, names))
        error.option = option
        error.valid = names
        return error


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    """`value`, if it is one of `valid`."""
    names = list(valid)
    if not isinstance(value, str) or value not in names:
        raise ValueError(unknown(name, value, names))
    return value


def count(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int, if it is a whole number (1e4 is one) of at least `least`."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def number(name: str, value: Any, *, above: float = -math.inf, least: float = -math.inf) -> float:
    """`value` as a float, if it is finite, greater than `above` and no less than `least`."""
    if not isinstance(value, Real) or not (above < float(value) < math.inf and float(value) >= least):
        limit = f" above {above:g}" if above > -math.inf else f" of at least {least:g}"
        raise ValueError(
            f"{name} must be a finite number{limit if max(above, least) > -math.inf else ''}, got {value!r}"
        )
    return float(value)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, if it is true or false and not merely truthy."""
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


# A fixed limit, so that a program which runs on one machine is not refused on another.
MEMORY_LIMIT = 4 * 2**30


def fits(what: str, floats: float, instead: str) -> None:
    """Refuse `what` if that many floats are past the memory limit."""
    if 8 * floats > MEMORY_LIMIT:
        raise ValueError(
            f"{what} needs about {8 * floats / 2**30:,.1f} GB, past the limit of {MEMORY_LIMIT // 2**30} GB; {instead}"
        )
