"""A `Choice` of a space, checked: the map between its options and their positions."""

import math
import operator
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.checks import flag
from mutandis.common.outcomes import describe
from mutandis.space.kinds import Choice, Default, Integer, Real
from mutandis.space.marks import mark

MAX_OPTIONS = 100_000
# Words that pandas reads from a CSV file as NaN.
READ_AS_MISSING = ("", "None", "NA", "N/A", "n/a", "null", "NULL", "nan", "NaN")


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
        stated = list(given)
        for variable in filter(_holds_a_variable, stated):
            raise TypeError(
                f"an option is a value, and cannot hold a variable as {variable!r:.100} does. Give that a name of its "
                'own, as in {"limited": mt.Choice([False, True]), "depth": mt.Integer(1, 30, when={"limited": True})}'
            )
        self.options = _copied(stated)
        self.ordered = flag("ordered", kind.ordered)
        self.levels = 0 if self.ordered else len(self.options)
        self._positions: dict[str, int] = {}
        for position, option in enumerate(self.options):
            key = repr(option) if is_plain(option) else None
            if key is not None and self._positions.setdefault(key, position) != position:
                raise ValueError(f"the option {option!r:.100} is listed twice")
        self.marks = [] if is_plain(stated) else [mark(option) for option in stated]
        """What each option is recognised by, if some are more than a checkpoint can hold."""
        self.firsts = _first_positions(stated)
        """For each position, the first that holds the very same option."""
        if self.ordered and (self.firsts != np.arange(len(stated))).any():
            raise ValueError("an option is listed twice, so it has no place in the order")
        self.lower, self.upper = np.zeros(1), np.array([len(self.options) - 1.0])
        self.start = self.lower if kind.start is Default.FIRST else self.read(kind.start, is_a_cell=False)

    def values(self, columns: Array) -> Any:
        """The options at these positions, in an array of objects."""
        return np.fromiter(self.present(columns), object, len(columns))

    def present(self, columns: Array) -> list[Any]:
        """The same as a list. Containers and arrays are copies, so that changing one does not change the space."""
        return [_copied(self.options[int(position)]) for position in columns[:, 0].tolist()]

    def read(self, value: Any, is_a_cell: bool = True) -> Array:
        """The position of an option, or of one that equals it; or of the only one that a CSV file gives back so."""
        position = self._positions.get(repr(value)) if is_plain(value) else None
        for same in (_identical, _equal):
            if position is None:
                position = next((i for i, option in enumerate(self.options) if same(option, value)), None)
        if position is None and is_a_cell:
            position = self._position_of_cell(value)
        if position is None:
            raise ValueError(f"{value!r:.100} is not one of its options, {self.options!r:.200}")
        return np.array([float(self.firsts[position])])

    def column_of(self, value: Any) -> float:
        """The position of an option that a condition names."""
        return float(self.read(value, is_a_cell=False)[0])

    def entry(self) -> Choice:
        """An equal `Choice`."""
        return Choice(self.options, start=self.options[int(self.start[0])], ordered=self.ordered)

    def stored(self) -> dict[str, Any]:
        """The start's position, and the options. One that is not plain data leaves only a label."""
        options = [_stored_option(option) if is_plain(option) else {"code": _label(option)} for option in self.options]
        order = {"ordered": True} if self.ordered else {}
        return {"kind": "choice", "options": options, "start": int(self.start[0]), **order}

    def _position_of_cell(self, cell: Any) -> int | None:
        """That of the option which comes back from a CSV file as `cell`. It must be the only one."""
        alike = sorted({int(self.firsts[i]) for i, option in enumerate(self.options) if _written_as(option, cell)})
        if len(alike) > 1:
            raise ValueError(
                f"{cell!r:.100} may stand for any of its options {[self.options[i] for i in alike]!r:.200}; read the "
                "table as text, as pandas.read_csv does with dtype=str and keep_default_na=False"
            )
        return alike[0] if alike else None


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


def _items(option: Any) -> Iterable[Any]:
    """What a list, a tuple or a dict holds; nothing for any other option."""
    return option.values() if isinstance(option, dict) else option if isinstance(option, list | tuple) else ()


def _holds_a_variable(option: Any) -> bool:
    return isinstance(option, Real | Integer | Choice) or any(map(_holds_a_variable, _items(option)))


def _copied(option: Any) -> Any:
    """`option` with new lists, dicts, sets and arrays throughout. Any other object in it is the user's own."""
    if type(option) in (set, bytearray, np.ndarray):
        return option.copy()
    if type(option) in (dict, OrderedDict, defaultdict):
        copy = option.copy()
        copy.update({key: _copied(item) for key, item in option.items()})
        return copy
    if type(option) in (list, tuple):
        items = [_copied(item) for item in option]
        is_unchangeable = type(option) is tuple and all(map(operator.is_, items, option))
        return option if is_unchangeable else type(option)(items)
    return option


def _first_positions(options: list[Any]) -> Indices:
    """Options are the same if they are one object, or alike containers of the same objects and plain data."""
    firsts: dict[object, int] = {}
    return np.array([firsts.setdefault(_identity(option), i) for i, option in enumerate(options)], np.intp)


def _identity(option: Any) -> object:
    """What `option` shares with its copies, and with nothing that the objective could tell from it."""
    if type(option) in (dict, OrderedDict, defaultdict):
        return type(option), tuple((_identity(key), _identity(item)) for key, item in option.items())
    if type(option) in (list, tuple):
        return type(option), tuple(map(_identity, option))
    if type(option) is set:
        return frozenset(map(_identity, option))
    if type(option) in (bytearray, np.ndarray) or isinstance(option, np.generic):
        array = np.asarray(option)
        return type(option), array.dtype, array.shape, array.tobytes()
    return repr(option) if is_plain(option) else id(option)


def _identical(option: Any, value: Any) -> bool:
    return option is value or _identity(option) == _identity(value)


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(option, value)
    try:
        return bool(option == value)
    except (TypeError, ValueError):  # as from containers of arrays
        return False


def _written_as(option: Any, value: Any) -> bool:
    """Whether `value` is the text of `option`, or what a reader of tables makes of that text."""
    if isinstance(value, str):
        return str(option) == value or (option is None and not value)
    if isinstance(value, float | np.floating) and math.isnan(value):
        return option is None or (isinstance(option, str) and option in READ_AS_MISSING)
    if isinstance(option, str) and isinstance(value, int | float | np.number | np.bool_):
        with suppress(ValueError):
            return option == str(value) or bool(float(option) == value)
    return False
