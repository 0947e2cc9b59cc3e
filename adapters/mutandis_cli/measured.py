"""A column of numbers in a table, and the comparison of a program's column with a measured one."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mutandis_cli.messages import Refused
from mutandis_cli.notation import GAPS, Notation, is_number
from mutandis_cli.table import Table, folded, read_table

# The program's table may fall short of the measured range by this share of it, as rounding makes it do.
SHORTFALL = 1e-4


@dataclass
class Curve:
    """One column of a table, which is given by its heading or by its number from 1."""

    table: Table
    name: str | int
    column: int
    rows: list[int]

    @classmethod
    def read(cls, path: Path, column: str | int) -> "Curve":
        table = read_table(path, [column] if isinstance(column, str) else [])
        index = table.column(column) if isinstance(column, str) else column - 1
        if index is None:
            raise Refused(f"{path} has no column {column!r}")
        rows = list(table.body())
        # Above the numbers there may be a row of units, and below them a note or a total.
        while rows and not any(is_number(cell) for cell in table.rows[rows[0]]):
            del rows[0]
        if not rows:
            raise Refused(f"{path} has no numbers in the column {column!r}")
        while index > 0 and is_number(table.cell(rows[0], 0)) and _is_label(table.cell(rows[-1], 0)):
            del rows[-1]
        if isinstance(column, str):
            for row in rows:
                table.check_width(row)
        return cls(table, column, index, rows)

    @property
    def first_heading(self) -> str:
        return "column 1" if isinstance(self.name, int) else self.table.cell(self.table.header, 0).lstrip("#% ")

    def has_axis(self, fitted: Collection[str | int | None]) -> bool:
        """Whether the table's first column holds numbers, and is none of the `fitted` ones."""
        names = [folded(str(name)) for name in fitted]
        is_fitted = self.column == 0 or 1 in fitted or folded(self.first_heading) in names
        return not is_fitted and is_number(self.table.cell(self.rows[0], 0))

    def numbers(self, column: int | None = None) -> np.ndarray:
        """Those of this column or of another, with NaN for the gaps."""
        column = self.column if column is None else column
        if not any("," in "".join(row) for row in self.table.rows):
            with suppress(ValueError, IndexError):  # plain numbers, as programs write long tables, are read quickly
                return np.array([float(self.table.rows[row][column].replace("_", "?")) for row in self.rows])
        notation = self.table.notation([column])
        if not notation.decimal:
            notation = self.table.notation(range(len(self.table.rows[self.rows[0]])))
        return np.array([self._number(row, column, notation) for row in self.rows])

    def places(self, column: int, wanted: np.ndarray) -> np.ndarray:
        """The numbers of another column in the `wanted` rows, which must all have one."""
        numbers = self.numbers(column)
        lacking = np.flatnonzero(wanted & ~np.isfinite(numbers))
        if len(lacking):
            heading = self.table.cell(self.table.header, column) or f"column {column + 1}"
            raise Refused(f"{self.table.place(self.rows[lacking[0]])}: it has a value, but no number for {heading}")
        return numbers[wanted]

    def _number(self, row: int, column: int, notation: Notation) -> float:
        cell = self.table.cell(row, column)
        try:
            return np.nan if cell.lower() in GAPS else float(notation.read(cell))
        except ValueError as error:
            raise Refused(f"{self.table.place(row)}: {error}") from None


@dataclass
class Measured:
    """The data that an output is fitted to."""

    curve: Curve
    values: np.ndarray
    errors: np.ndarray
    """What each residual is divided by."""

    @classmethod
    def read(cls, path: Path, column: str | int, sigma: str | float) -> "Measured":
        curve = Curve.read(path, column)
        values = curve.numbers()
        if np.isnan(values).all():
            raise Refused(f"{path} has no numbers in the column {column!r}")
        if not isinstance(sigma, str):
            errors = np.full(len(values), sigma)
        elif (index := curve.table.column(sigma)) is not None:
            errors = curve.numbers(index)
        else:
            raise Refused(f"{path} has no column {sigma!r}")
        for row, value, error in zip(curve.rows, values, errors, strict=True):
            if not np.isnan(value) and not (np.isfinite(value) and 0 < error < np.inf):
                raise Refused(f"{curve.table.place(row)}: a value must be finite, and its sigma above 0")
        return cls(curve, values, errors)

    def summary(self) -> str:
        """A phrase that changes with the data, and not with the way that they are saved."""
        weighted = (self.values / self.errors)[~np.isnan(self.values)]
        return f"{len(weighted)} values whose sizes add up to {math.fsum(np.abs(weighted)):.8g}"

    def residuals(self, computed: Curve, fitted: Collection[str | int | None]) -> tuple[np.ndarray, str]:
        """The weighted differences at the measured values, and a phrase that says how the rows were paired.

        If both tables have the program's first column, and it is not among the `fitted` ones, it pairs them.
        """
        values = computed.numbers()
        present = ~np.isnan(self.values)
        heading = computed.first_heading
        axis = self._axis(computed)
        if axis is not None and computed.has_axis(fitted):
            grid = computed.places(0, np.full(len(values), True))
            values = _interpolated(self.curve.places(axis, present), grid, values, heading)
            pairing = f"paired by {heading}"
        elif len(values) == len(self.values):
            values = values[present]
            pairing = "paired row by row"
        else:
            raise Refused(
                f"{computed.table.path.name} has {len(values)} rows and {self.curve.table.path.name} has "
                f"{len(self.values)}; to pair them, give the measured table the program's first column too"
            )
        return (values - self.values[present]) / self.errors[present], pairing

    def _axis(self, computed: Curve) -> int | None:
        """The measured column that answers to the program's first one."""
        if isinstance(computed.name, int):
            return 0
        return self.curve.table.column(computed.first_heading) if computed.first_heading else None


def _is_label(cell: str) -> bool:
    return re.match(r"[^\d#.+-]", cell) is not None and not is_number(cell)


def _interpolated(places: np.ndarray, grid: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """The values at the measured places, interpolated linearly."""
    steps = np.diff(grid)
    slack = SHORTFALL * np.ptp(places)
    if len(grid) == len(places) and np.array_equal(grid, places):
        return values
    if (steps < 0).any() and (steps > 0).any():
        if len(grid) == len(places) and np.abs(grid - places).max() <= slack:
            return values
        raise Refused(f"the program's {name} goes back and forth, so the measured table must have the same rows")
    if places.min() < grid.min() - slack or places.max() > grid.max() + slack:
        raise Refused(
            f"the program gives {name} from {grid.min():g} to {grid.max():g}, but it was measured from "
            f"{places.min():g} to {places.max():g}"
        )
    order = np.argsort(grid, kind="stable")
    return np.interp(places, grid[order], values[order])
