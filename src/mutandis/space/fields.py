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

# Whole numbers up to this one, as in [1, 2, 3], are more often a start than values to choose from.
SMALL_START = 3
# The ratios of neighbours, as in [0.1, 0.01, 0.001], are the same if they agree to this share.
SAME_RATIO = 1e-9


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
        meant = f"mt.Choice({np.asarray(entry).tolist()!r:.100})" if np.ndim(entry) else "mt.Choice([False, True])"
    else:
        return
    logger.warning(
        "variable %r: %.100r is taken as the start of real numbers without bounds. To search among values, write %s; "
        "if it is a start, write mt.Real(start=...)",
        *(name, entry, meant),
    )


def _looks_like_options(entry: Any) -> bool:
    """Whether `entry` holds booleans, or three or more whole numbers in order, or numbers that share one ratio."""
    if not isinstance(entry, list | np.ndarray | np.bool_):
        return False
    values = np.asarray(entry)
    if values.dtype == bool:
        return True
    if values.ndim != 1 or len(values) < 3:
        return False
    gaps = np.diff(values.astype(float))
    if not ((gaps > 0).all() or (gaps < 0).all()):
        return False
    if values.dtype.kind in "iu":  # an array is likely a start, unless `np.arange` has made it
        return bool(values.max() > SMALL_START and (isinstance(entry, list) or np.ptp(gaps) == 0))
    return bool(values.min() > 0 and np.ptp(np.diff(np.log(values.astype(float)))) < SAME_RATIO)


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
    if not is_collection:
        return [parent.column_of(given)]
    if len(given) > MAX_OPTIONS:
        raise ValueError(f"it can list at most {MAX_OPTIONS:,} values, got {len(given):,}")
    try:
        as_one = [parent.column_of(given)]
    except ValueError:
        return _columns_of_each(parent, given)
    if isinstance(given, tuple):
        return as_one
    try:
        return _columns_of_each(parent, given)
    except ValueError:
        return as_one


def _columns_of_each(parent: Field, values: Any) -> list[float]:
    if not len(values):
        raise ValueError("it lists no value, so it can never be met")
    return [parent.column_of(value) for value in values]


def entry_of(stored: dict[str, Any]) -> Real | Integer | Choice:
    """The inverse of a field's `stored`, if all its options are plain data."""
    return revived_choice(stored) if stored["kind"] == "choice" else revived_numbers(stored)
