"""Every evaluation of a run."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.info import Info
from mutandis.space.layout import Layout

# The first columns of the table; the variables follow, then any several objectives, then the constraints
# that the objective returned.
COLUMNS = ("nfev", "fun", "feasible", "sigma")


class Table(NamedTuple):
    """What a `History` is made from. It costs nothing to hand out, however long the run."""

    rows: Array
    size: int
    maximize: bool
    objectives: int = 0
    """How many there are, if several."""
    layout: Layout | None = None
    infos: Sequence[tuple[int, Info]] = ()
    """Side results, each with the number of its row. Those of later rows may follow."""


class History(dict[str, Any]):
    """Every evaluation of a run, as a dict of columns. `pandas.DataFrame(history)` makes a table of it.

    | Column          | Content                                                                             |
    | --------------- | ----------------------------------------------------------------------------------- |
    | `nfev`          | The evaluation's number, from 1                                                     |
    | `fun`           | Its value, or NaN if it failed. In a fit the sum of squares; for a front, `f0`      |
    | `feasible`      | Whether it gave a value and met the constraints                                     |
    | `sigma`         | The step size when it came in                                                       |
    | `x0`, `x1`, ... | The variables                                                                       |
    | `f0`, `f1`, ... | The objectives, if there are several                                                |
    | `g0`, `g1`, ... | The constraints that the objective returned                                         |
    | Other names     | The `info` of each `Evaluation`; NaN or None where one lacks the name               |

    The variables of a space stand under their names, and the elements of its arrays as `weights[0, 1]`. A name that
    another column has, such as `sigma`, becomes `x.sigma` for a variable and `info.sigma` for a side result. So does
    a side result that would pass for the next numbered column, such as `g0`.

    Example:
        >>> history = mt.minimize(lambda x: x @ x, [1, 2], budget=10, history=True).history
        >>> history.x.shape
        (10, 2)
    """

    def __init__(
        self,
        table: Array,
        size: int,
        maximize: bool,
        objectives: int = 0,
        layout: Layout | None = None,
        infos: Sequence[tuple[int, Info]] = (),
    ) -> None:
        table = table.view()
        table.flags.writeable = False
        self._table, self._size, self._maximize = table, size, maximize
        self._objectives = objectives
        self._layout = layout or Layout((size,))
        super().__init__(zip(COLUMNS, table.T, strict=False))
        self.update(nfev=self["nfev"].astype(int), feasible=self["feasible"].astype(bool))
        rest = table.T[len(COLUMNS) + size :]
        outcomes = {f"f{i}": column for i, column in enumerate(rest[:objectives])}
        outcomes |= {f"g{i}": column for i, column in enumerate(rest[objectives:])}
        for name, column in self._layout.columns(self._flat).items():
            self[f"x.{name}" if name in self or name in outcomes else name] = column
        self.update(outcomes)
        self._infos = [(row, info) for row, info in infos if row < len(table)]
        # A reader of this table would take these names for one more constraint, objective or variable.
        misleading = {f"g{len(rest) - objectives}"}
        if objectives:
            misleading.add(f"f{objectives}")
        if type(self._layout) is Layout:
            misleading.add(f"x{size}")
        for name, column in _info_columns(self._infos, len(table)).items():
            while name in self or name in misleading:
                name = f"info.{name}"
            self[name] = column

    def __reduce__(self) -> tuple[Any, ...]:
        return History, (self._table, self._size, self._maximize, self._objectives, self._layout, self._infos)

    def __repr__(self) -> str:
        return f"<History of {len(self._table)} evaluations in {self._size} variables>"

    @property
    def x(self) -> Any:
        """The points: one row each, or for a space a list of dicts."""
        return self._layout.present(self._flat)

    @property
    def _flat(self) -> Array:
        return self._table[:, len(COLUMNS) : len(COLUMNS) + self._size]

    @property
    def best(self) -> Array:
        """The best feasible value up to each evaluation; NaN before the first."""
        better = np.fmax if self._maximize else np.fmin
        return better.accumulate(np.where(self["feasible"], self["fun"], np.nan))


def _info_columns(infos: Sequence[tuple[int, Info]], length: int) -> dict[str, Any]:
    cells: dict[str, list[Any]] = {}
    for row, info in infos:
        for name, value in info.items():
            if name not in cells:
                cells[name] = [None] * length
            cells[name][row] = value
    return {name: _column(values) for name, values in cells.items()}


def _column(values: list[Any]) -> np.ndarray:
    """An array of numbers where that holds the values, with NaN for None; else one of objects."""
    kinds = set(map(type, values))
    if kinds in ({bool}, {int}):
        return np.array(values)
    if kinds <= {int, float, type(None)}:
        return np.array(values, dtype=float)
    return np.fromiter(values, object, len(values))


class Recorder:
    """Rows that grow at a constant cost each."""

    def __init__(self, rows: Array, infos: Sequence[tuple[int, Info]] = ()) -> None:
        self._buffer, self._count = rows, len(rows)
        self.infos = list(infos)

    @property
    def rows(self) -> Array:
        """The table so far. Later additions leave it as it is."""
        return self._buffer[: self._count]

    def add(self, rows: Array, infos: Sequence[Info | None]) -> None:
        """Append `rows`. They are wider than earlier ones once the objective has shown its constraints."""
        self.infos += [(row, copy.deepcopy(info)) for row, info in enumerate(infos, self._count) if info]
        end, (room, width) = self._count + len(rows), self._buffer.shape
        if end > room or rows.shape[1] > width:
            larger = np.full((2 * end, max(width, rows.shape[1])), np.nan)
            larger[: self._count, :width] = self.rows
            self._buffer = larger
        self._buffer[self._count : end, : rows.shape[1]] = rows
        self._count = end
