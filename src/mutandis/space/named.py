"""A space: variables with names, in a dict."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.checks import unknown
from mutandis.space.conditions import Condition, Conditions, parents_first, warn_of_contradictions
from mutandis.space.fields import Field, entry_of, field_of, parents_of, warn_if_meant_otherwise
from mutandis.space.grid import Grid
from mutandis.space.layout import Layout
from mutandis.space.numbers import INTEGER_LIMIT, LOG_LIMIT, Numbers
from mutandis.space.options import Options
from mutandis.space.variables import MAX_VARIABLES, Variables


class Named(Layout):
    """Points are dicts. The flat point holds the columns of each name, in the order of the space."""

    def __init__(self, space: Mapping[str, Any]) -> None:
        self.fields: dict[str, Field] = {}
        self._places: dict[str, slice] = {}
        size = 0
        for name, entry in space.items():
            if not isinstance(name, str):
                raise TypeError(f"the names in a space must be strings, got {name!r:.100}")
            with _blamed_on(name):
                field = self.fields[name] = field_of(entry)
            warn_if_meant_otherwise(name, entry)
            self._places[name] = slice(size, size + field.size)
            size += field.size
            if size > MAX_VARIABLES:
                raise ValueError(f"the space is past the limit of {MAX_VARIABLES:,} variables")
        if not size:
            raise ValueError("the space has no variables")
        super().__init__((size,))
        self.levels = self._each("levels")
        self.logarithmic = self._each("log")
        self.has_logarithms = bool(self.logarithmic.any())
        self._integer = self._each("integer")
        self.may_overflow = self.has_logarithms or bool(self._integer.any())
        self._open_above = self.logarithmic & np.isinf(np.concatenate([field.upper for field in self.fields.values()]))
        for name, field in self.fields.items():
            if isinstance(field, Options) and (field.firsts != np.arange(len(field.firsts))).any():
                self.firsts[self._places[name].start] = field.firsts
        self._parents: dict[str, dict[str, Array]] = {}
        for name, entry in space.items():
            with _blamed_on(name):
                self._parents[name] = parents_of(entry, self.fields)
        self._order = parents_first(self._parents)
        warn_of_contradictions(self._parents, self._order)
        conditions = [
            Condition(self._places[name], self._places[parent].start, allowed)
            for name in self._order
            for parent, allowed in self._parents[name].items()
            if self.fields[name].size
        ]
        self.conditions = Conditions(conditions, size) if conditions else None

    def __getstate__(self) -> dict[str, Any]:
        entries = {name: field.entry() for name, field in self.fields.items()}
        return {"space": _with_conditions(entries, self._parents)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Named.__init__(self, state["space"])

    def variables(self, sigma0: Any) -> Variables:
        """The flat variables. `sigma0`, one for all or by name, serves the numbers that have no `sigma`."""
        fields = self.fields.values()
        start = np.concatenate([field.start for field in fields])
        bounds = np.concatenate([np.column_stack([field.lower, field.upper]) for field in fields])
        steps = Variables(start, None, bounds, self._integer, self).whole_steps
        guessed = ~(self.logarithmic & np.isinf(bounds).any(axis=1))
        steps = np.where(guessed, steps, 1.0)
        by_name = dict(sigma0) if isinstance(sigma0, Mapping) else dict.fromkeys(self.fields, sigma0)
        for name in by_name.keys() - self.fields.keys():
            raise ValueError(unknown("variable in sigma0", name, self.fields))
        for name, field in self.fields.items():
            if isinstance(field, Numbers) and (field.sigma is not None or by_name.get(name) is not None):
                with _blamed_on(name):
                    steps[self._places[name]] = field.steps(by_name.get(name) if field.sigma is None else field.sigma)
                guessed[self._places[name]] = False
        variables = Variables(start, steps, bounds, self._integer, self)
        variables.guessed = guessed[variables.free]
        variables.arguments = {
            "x0": self,
            "sigma0": by_name if isinstance(sigma0, Mapping) else sigma0,
            "bounds": None,
            "integrality": None,
        }
        return variables

    def present(self, flat: Array) -> Any:
        rows = np.atleast_2d(flat)
        values = [field.present(rows[:, self._places[name]]) for name, field in self.fields.items()]
        points = [dict(zip(self.fields, point, strict=True)) for point in zip(*values, strict=True)]
        for name, inactive in self._inactive(rows).items():
            for row in np.flatnonzero(inactive):
                del points[row][name]
        return points if flat.ndim == 2 else points[0]

    def flatten(self, points: Any, asked: Array | None = None) -> Array:
        if isinstance(points, Mapping):
            points = [points]
        elif not np.iterable(points):
            raise TypeError(f"a point of a space is a dict, got {points!r:.100}")
        points = list(points)
        flat = np.array([self._flat(point) for point in points]).reshape(len(points), self.size)
        if asked is not None and len(asked):
            # The logarithm does not undo the exponential to the last digit, so asked points are known by their values.
            by_values = {key.tobytes(): row for key, row in zip(self._round_trip(asked), asked, strict=True)}
            for row in flat:
                row[:] = by_values.get((row + 0.0).tobytes(), row)
        return flat

    def linear(self, matrix: Any) -> Callable[[Array], Any]:
        has_options = any(isinstance(field, Options) for field in self.fields.values())
        if self.has_logarithms or has_options or self.conditions is not None:
            raise ValueError(
                "a LinearConstraint has no meaning for logarithmic scales, categories and conditions; pass a function"
            )
        return partial(self._product, matrix)

    def columns(self, flat: Array) -> dict[str, Any]:
        columns, inactive = {}, self._inactive(flat)
        for name, field in self.fields.items():
            values = field.values(flat[:, self._places[name]])
            if name in inactive:
                values = values if values.dtype == object else values.astype(float)
                values[inactive[name]] = np.nan
            for index in np.ndindex(field.shape):
                columns[f"{name}{list(index)}" if index else name] = values[(slice(None), *index)]
        return columns

    def present_errors(self, errors: Array, flat: Array) -> Any:
        shaped = {name: errors[self._places[name]].reshape(self.fields[name].shape) for name in self.present(flat)}
        return {name: error if error.ndim else float(error) for name, error in shaped.items()}

    def overflows(self, flat: Array) -> bool:
        return bool((flat[self._open_above] >= LOG_LIMIT).any() or (np.abs(flat[self._integer]) >= INTEGER_LIMIT).any())

    @property
    def marks(self) -> dict[str, list[str]]:
        """For each name with options that are not plain data, what those are recognised by."""
        return {name: field.marks for name, field in self.fields.items() if isinstance(field, Options) and field.marks}

    def stored(self) -> dict[str, Any]:
        """The space as data."""
        stored = {name: field.stored() for name, field in self.fields.items()}
        for name, parents in self._parents.items():
            if parents:
                stored[name]["when"] = {parent: allowed.tolist() for parent, allowed in parents.items()}
        return stored

    @classmethod
    def revived(cls, stored: dict[str, Any]) -> "Named":
        """The inverse of `stored`, for a space without `marks`."""
        entries = {name: entry_of(entry) for name, entry in stored.items()}
        return cls(_with_conditions(entries, {name: entry.get("when", {}) for name, entry in stored.items()}))

    def _inactive(self, rows: Array) -> dict[str, Mask]:
        """For each name with a condition, the rows that do not meet it."""
        if self.conditions is None:
            return {}
        active = self.conditions.active(rows)
        return {
            name: ~active[:, place.start]
            for name, place in self._places.items()
            if self.conditions.conditional[place].any()
        }

    def _product(self, matrix: Any, flat: Array) -> Any:
        numbers = flat.copy()
        for name, field in self.fields.items():
            if isinstance(field, Grid):
                numbers[self._places[name]] = field.numbers(flat[self._places[name]])
        return matrix.dot(numbers)

    def _each(self, attribute: str) -> Any:
        """An attribute of the fields, for each column."""
        fields = self.fields.values()
        return np.repeat([getattr(field, attribute) for field in fields], [field.size for field in fields])

    def _flat(self, point: Any) -> Array:
        if not isinstance(point, Mapping):
            raise TypeError(f"a point of a space is a dict with the keys {', '.join(self.fields)}; got {point!r:.100}")
        for name in point.keys() - self.fields.keys():
            raise ValueError(unknown("variable", name, self.fields))
        active: dict[str, Array] = {}  # whatever the point holds for another variable is not looked at
        for name in self._order:
            if all(parent in active and active[parent][0] in values for parent, values in self._parents[name].items()):
                with _blamed_on(name):
                    if name not in point:
                        raise ValueError("it is missing from a told point")
                    active[name] = self.fields[name].read(point[name])
        return np.concatenate([active.get(name, field.start) for name, field in self.fields.items()])

    def _round_trip(self, flat: Array) -> Array:
        """What `flatten` would make of these points, once presented."""
        again = flat + 0.0
        for name, field in self.fields.items():
            if isinstance(field, Numbers) and field.log:
                place = self._places[name]
                again[:, place] = np.log(field.values(flat[:, place]).reshape(len(flat), field.size).astype(float))
        return again


def _with_conditions(entries: dict[str, Any], parents: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """`entries` with the `when` that stands for these values of their parents' columns."""
    fields = {parent: field_of(entries[parent]) for parent in set().union(*parents.values())}
    stated = {}
    for name, entry in entries.items():
        when = {parent: fields[parent].present(np.reshape(values, (-1, 1))) for parent, values in parents[name].items()}
        stated[name] = replace(entry, when=when or None)
    return stated


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"variable {name!r}: {error}") from None
