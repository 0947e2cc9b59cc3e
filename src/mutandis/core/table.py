"""Evaluations as a table with the columns of a history: a dict of columns, a list of rows, or a DataFrame."""

import math
import re
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from mutandis.common.evaluation import Evaluation
from mutandis.common.info import read_info
from mutandis.results.history import COLUMNS, History
from mutandis.space.layout import Layout
from mutandis.space.named import Named
from mutandis.space.options import Options


class EvaluationTable:
    """Reads the point and the outcome of each row. Columns that mean nothing else are side results."""

    def __init__(self, given: Any, layout: Layout, name: str) -> None:
        self.name = name
        """Of the argument, for messages."""
        self._layout = layout
        self._columns = _columns_of(given, name)
        self._length = len(next(iter(self._columns.values()), ()))
        self._header = list(self._columns)
        for variable in _conditional_column_names(layout):  # no row need have one of these
            self._columns.setdefault(self._column_of(variable), [None] * self._length)
        self._variables = {variable: self._take_variable(variable) for variable in _column_names(layout)}
        if not isinstance(layout, Named) and f"x{layout.size}" in self._columns:
            raise ValueError(f"{name} has a column 'x{layout.size}', but x0 has only {layout.size} variables")

    def __len__(self) -> int:
        return self._length

    def point(self, row: int) -> Any:
        """The point of a row, in the user's form. It may not lie in the space."""
        cells = {name: column[row] for name, column in self._variables.items()}
        if not isinstance(self._layout, Named):
            return np.reshape([_number(cell, name) for name, cell in cells.items()], self._layout.shape)
        point = {}
        for name, field in self._layout.fields.items():
            if isinstance(field, Options):
                point[name] = _option(cells[name])
            else:
                parts = [f"{name}{list(index)}" if index else name for index in np.ndindex(field.shape)]
                point[name] = np.reshape([_number(cells[part], part) for part in parts], field.shape).tolist()
        return point

    @property
    def has_residuals(self) -> bool:
        """Whether there are columns `r0`, `r1`, and so on. A history has none."""
        return "r0" in self._columns

    def evaluations(self, objectives: int, residuals: bool) -> list[Evaluation]:
        """The outcome of each row, with NaN for an empty cell. Its value is `fun`, or else a vector."""
        is_vector = residuals or objectives > 1
        values = self._value_columns(objectives, residuals)
        constraints = self._numbered("g")
        others = [name for name in self._columns if name not in {*COLUMNS, *values, *constraints}]
        others = [name for name in others if not re.fullmatch(r"(Unnamed: \d+)?", name)]  # the index that pandas wrote
        evaluations = []
        for row in range(len(self)):
            value, g = self._numbers(values, row), self._numbers(constraints, row)
            cells = {name.removeprefix("info."): self._columns[name][row] for name in others}
            info, _ = read_info({name: cell for name, cell in cells.items() if not _is_empty(cell)})
            evaluations.append(Evaluation(value if is_vector else value[0], constraints=g or None, info=info))
        return evaluations

    def _value_columns(self, objectives: int, residuals: bool) -> list[str]:
        if residuals:
            if not self.has_residuals:
                raise ValueError(f"{self.name} has no residuals, which a fit needs as the columns r0, r1, ...")
            return self._numbered("r")
        if objectives > 1:
            names = self._numbered("f")
            if len(names) != objectives:
                raise ValueError(f"{self.name} has {len(names)} objectives (f0, f1, ...), not {objectives}")
            return names
        self._require("fun")
        return ["fun"]

    def _column_of(self, variable: str) -> str:
        """A history puts `x.` before a name that another column has."""
        return f"x.{variable}" if f"x.{variable}" in self._columns else variable

    def _take_variable(self, variable: str) -> list[Any]:
        name = self._column_of(variable)
        self._require(name)
        return self._columns.pop(name)

    def _require(self, name: str) -> None:
        if name not in self._columns and len(self):
            raise ValueError(
                f"{self.name} has no column {name!r}; its columns must be named as in result.history, and are "
                f"{self._header!r:.300}"
            )
        self._columns.setdefault(name, [])

    def _numbered(self, prefix: str) -> list[str]:
        names: list[str] = []
        while f"{prefix}{len(names)}" in self._columns:
            names.append(f"{prefix}{len(names)}")
        return names

    def _numbers(self, names: list[str], row: int) -> list[Any]:
        cells = {name: self._columns[name][row] for name in names}
        try:
            return [cell if isinstance(cell, bool) else _number(cell, name) for name, cell in cells.items()]
        except ValueError as error:
            raise ValueError(f"row {row} of {self.name}: {error}") from None


def arguments_of_tell(X: Any, F: Any, G: Any, layout: Layout, objectives: int, residuals: bool) -> tuple[Any, Any, Any]:
    """The arguments of `tell` without tables. With no `F`, the outcomes are columns of `X`."""
    if _is_series(X) and isinstance(layout, Named):
        X = {name: [cell] for name, cell in X.items()}
    elif F is not None and not _has_named_columns(X, layout):
        return X, _as_array(F), _as_array(G)
    if F is None and not (_is_frame(X) or isinstance(X, Mapping)):
        raise TypeError("tell needs the values F, unless X is a table that holds them; a failed evaluation is NaN")
    table = EvaluationTable(X, layout, "X")
    points = [table.point(row) for row in range(len(table))]
    return points, table.evaluations(objectives, residuals) if F is None else _as_array(F), _as_array(G)


def _has_named_columns(X: Any, layout: Layout) -> bool:
    """Whether `X` is a table to be read by name. Any other DataFrame is an array, and any other dict a point."""
    if isinstance(X, History):
        return True
    return _is_frame(X) and (isinstance(layout, Named) or set(_column_names(layout)) <= set(X.columns))


def _column_names(layout: Layout) -> list[str]:
    return list(layout.columns(np.empty((0, layout.size))))


def _conditional_column_names(layout: Layout) -> list[str]:
    if layout.conditions is None:
        return []
    return list(compress(_column_names(layout), layout.conditions.conditional))


def _columns_of(given: Any, name: str) -> dict[str, list[Any]]:
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        names = dict.fromkeys(key for row in given for key in row)
        return {str(key): [row.get(key) for row in given] for key in names}
    if not (_is_frame(given) or isinstance(given, Mapping)):
        raise TypeError(
            f"{name} must be a table: result.history of a run with history=True, a dict of columns, a list of dicts, "
            f"or a DataFrame such as pandas.read_csv gives; got {given!r:.100}"
        )
    columns = {}
    for key, column in given.items():
        if isinstance(column, str | Mapping) or not np.iterable(column):
            raise TypeError(f"the column {key!r} of {name} must hold one item for each row, got {column!r:.100}")
        columns[str(key)] = column.tolist() if hasattr(column, "tolist") else list(column)
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{key!r} has {len(column)}" for key, column in columns.items())
        raise ValueError(f"the columns of {name} must have one length, but {lengths:.300}")
    return columns


def _as_array(given: Any) -> Any:
    """A DataFrame or a Series as its numbers, with NaN where it is empty. Anything else as it is."""
    if not (_is_frame(given) or _is_series(given)):
        return given
    cells = given.to_numpy()
    if cells.dtype != object:
        return cells
    return [[_or_nan(cell) for cell in row] if cells.ndim > 1 else _or_nan(row) for row in cells]


def _is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "items") and hasattr(given, "to_numpy")


def _is_series(given: Any) -> bool:
    return hasattr(given, "items") and hasattr(given, "to_numpy") and getattr(given, "ndim", None) == 1


def _option(cell: Any) -> Any:
    """A cell as `Options.read` takes it. None and blank text may be options themselves."""
    return cell if cell is None or isinstance(cell, str) else _or_nan(cell)


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and math.isnan(cell))


def _or_nan(cell: Any) -> Any:
    return math.nan if _is_empty(cell) else cell


def _number(cell: Any, column: str) -> float:
    try:
        return float(_or_nan(cell))
    except (TypeError, ValueError):
        raise ValueError(f"the column {column!r} must hold numbers, got {cell!r:.100}") from None
