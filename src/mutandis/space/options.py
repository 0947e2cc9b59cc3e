"""A `Choice` of a space, checked: the map between its options and their positions."""

from collections.abc import Iterable, Mapping, Sized
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import flag
from mutandis.common.outcomes import describe
from mutandis.space.kinds import Choice, Default

MAX_OPTIONS = 100_000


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
        self.ordered = flag("ordered", kind.ordered)
        self.levels = 0 if self.ordered else len(self.options)
        self.has_code = not is_plain(self.options)
        """Whether some option is more than a checkpoint can hold."""
        self._positions: dict[str, int] = {}
        for position, option in enumerate(self.options):
            key = repr(option) if is_plain(option) else None
            if key is not None and self._positions.setdefault(key, position) != position:
                raise ValueError(f"the option {option!r:.100} is listed twice")
        self.lower, self.upper = np.zeros(1), np.array([len(self.options) - 1.0])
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

    def column_of(self, value: Any) -> float:
        """The position of an option that a condition names."""
        return float(self.read(value)[0])

    def entry(self) -> Choice:
        """An equal `Choice`."""
        return Choice(self.options, start=self.options[int(self.start[0])], ordered=self.ordered)

    def stored(self) -> dict[str, Any]:
        """The start's position, and the options. One that is not plain data leaves only a label."""
        options = [_stored_option(option) if is_plain(option) else {"code": _label(option)} for option in self.options]
        order = {"ordered": True} if self.ordered else {}
        return {"kind": "choice", "options": options, "start": int(self.start[0]), **order}


def revived_choice(stored: dict[str, Any]) -> Choice:
    """The inverse of `Options.stored`, if all options are plain data."""
    options = [_revived_option(option) for option in stored["options"]]
    return Choice(options, start=options[stored["start"]], ordered=stored.get("ordered", False))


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


def _label(option: Any) -> str:
    """What tells an option from others in every process, as an address would not."""
    if isinstance(option, np.ndarray):
        return describe(option)
    if isinstance(option, np.generic | Enum | complex | bytes | PurePath) or is_plain(option):
        return str(option)
    if isinstance(option, Mapping):
        return "{" + ", ".join(sorted(f"{_label(key)}: {_label(item)}" for key, item in option.items())) + "}"
    if isinstance(option, list | tuple):
        return f"({', '.join(map(_label, option))})"
    return str(getattr(option, "__name__", type(option).__name__))


def _identical(option: Any, value: Any) -> bool:
    return option is value


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(option, value)
    try:
        return bool(option == value)
    except (TypeError, ValueError):  # as from containers of arrays
        return False
