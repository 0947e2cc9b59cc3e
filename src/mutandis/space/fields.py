"""From what stands under a name in a space to its checked form, and back from a checkpoint."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import unknown
from mutandis.space.grid import Grid
from mutandis.space.kinds import Choice, Integer, Real
from mutandis.space.numbers import Numbers, as_floats, revived_numbers
from mutandis.space.options import MAX_OPTIONS, Options, revived_choice

Field = Numbers | Options

logger = logging.getLogger("mutandis")


def field_of(entry: Any) -> Field:
    """The field for what stands under a name in a space."""
    if isinstance(entry, Choice):
        return Options(entry)
    if isinstance(entry, Real | Integer):
        takes_every_value = entry.step is None or (isinstance(entry, Integer) and np.array_equal(entry.step, 1))
        return Numbers(entry) if takes_every_value else Grid(entry)
    if isinstance(entry, bool | tuple) or as_floats(entry) is None:  # a pair is likely meant as a range
        raise TypeError(
            f"expected mt.Real, mt.Integer, mt.Choice, or a number or array to start at; got {entry!r:.100}"
        )
    return Numbers(Real(start=entry))


def warn_if_meant_otherwise(name: str, entry: Any) -> None:
    """Other libraries read a range or a list as the values to choose from. Here it is the start of an array."""
    if isinstance(entry, range):
        step = "" if entry.step == 1 else f", step={abs(entry.step)}"
        meant = f"mt.Integer({min(entry, default=0)}, {max(entry, default=0)}{step})"
    elif _looks_like_options(entry):
        meant = f"mt.Choice({entry!r:.100})" if np.ndim(entry) else "mt.Choice([False, True])"
    else:
        return
    logger.warning(
        "variable %r: %.100r is taken as the start of real numbers without bounds. To search among values, write %s; "
        "if it is a start, write mt.Real(start=...)",
        *(name, entry, meant),
    )


def _looks_like_options(entry: Any) -> bool:
    """Whether `entry` holds booleans, or is a rising list of three or more sizes, unlike the start [1, 2, 3]."""
    if isinstance(entry, list) and len(entry) > 2 and all(type(item) is int for item in entry):
        return entry == sorted(set(entry)) and entry[-1] > len(entry)
    return isinstance(entry, list | np.ndarray | np.bool_) and np.asarray(entry).dtype == bool


def parents_of(entry: Any, fields: Mapping[str, Field]) -> dict[str, Array]:
    """The names in the `when` of an entry, each with the values of its column under which the entry exists."""
    when = entry.when if isinstance(entry, Real | Integer | Choice) else None
    if when is None:
        return {}
    if not isinstance(when, Mapping):
        raise TypeError(f'when must be a dict of names and values, as in {{"kernel": "poly"}}; got {when!r:.100}')
    for name in when.keys() - fields.keys():
        raise ValueError(unknown("variable in when", name, fields))
    parents = {}
    for name in sorted(when):
        try:
            parents[name] = np.unique(_allowed(fields[name], when[name]))
        except ValueError as error:
            raise ValueError(f"its condition on {name!r}: {error}") from None
    return parents


def _allowed(parent: Field, given: Any) -> list[float]:
    """The columns for one value, or for several. A list is several if it can be, and a tuple is one if it can be."""
    is_collection = isinstance(given, list | tuple | range | set | frozenset) or getattr(given, "ndim", 0) == 1
    readings = [[given]]
    if is_collection and len(given) > MAX_OPTIONS:
        raise ValueError(f"it can list at most {MAX_OPTIONS:,} values, got {len(given):,}")
    if is_collection and len(given):
        readings.insert(1 if isinstance(given, tuple) else 0, given)
    errors = []
    for values in readings:
        try:
            return [parent.column_of(value) for value in values]
        except ValueError as error:
            errors.append(error)
    if is_collection and not len(given):
        raise ValueError("it lists no value, so it can never be met")
    raise errors[-1 if isinstance(given, tuple) else 0]


def entry_of(stored: dict[str, Any]) -> Real | Integer | Choice:
    """The inverse of a field's `stored`, if all its options are plain data."""
    return revived_choice(stored) if stored["kind"] == "choice" else revived_numbers(stored)
