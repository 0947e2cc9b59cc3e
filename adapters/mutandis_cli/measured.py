"""A column of numbers in a table, and the comparison of a program's column with a measured one."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mutandis_cli.messages import Refused
from mutandis_cli.notation import Notation
from mutandis_cli.table import Table, folded, plain, read_table

# Cells that stand for a value that was not measured.
GAPS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
# The program's table may fall short of the measured range by this share of it, as rounding makes it do.
SHORTFALL = 1e-4


@dataclass
class Curve:
    """One column of a table, which is given by its heading or by its number from 1."""

    table: Table
    column: int
    rows: list[int]
    notation: Notation

    @classmethod
    def read(cls, path: Path, column: str | int) -> "Curve":
        table = read_table(path, [column] if isinstance(column, str) else [])
        index = table.column(column) if isinstance(column, str) else column - 1
        if index is None:
            raise Refused(f"{path} has no column {column!r}")
        rows = list(table.body())
        notation = table.notation(range(max(map(len, table.rows))))
        # Above the numbers there may be a row of units, and below them a note or a total.
        while rows and not any(_is_number(cell) for cell in table.rows[rows[0]]):
            del rows[0]
        if not rows:
            raise Refused(f"{path} has no numbers in the column {column!r}")
        while index > 0 and _is_number(table.cell(rows[0], 0)) and not _is_number(table.cell(rows[-1], 0)):
            del rows[-1]
        if isinstance(column, str):
            for row in rows:
                table.check_width(row)
        return cls(table, index, rows, notation)

    def numbers(self, column: int | None = None) -> np.ndarray:
        """Those of this column or of another, with NaN for the gaps."""
        column = self.column if column is None else column
        return np.array([self.number(row, column) for row in self.rows])

    def number(self, row: int, column: int) -> float:
        """That of one cell, or NaN for a gap."""
        cell = self.table.cell(row, column)
        try:
            return np.nan if cell.lower() in GAPS else float(self.notation.read(cell))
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

    def residuals(self, computed: Curve, fitted: Collection[str]) -> tuple[np.ndarray, str]:
        """The weighted differences at the measured values, and a phrase that says how the rows were paired.

        If both tables have the program's first column, and it is not among the `fitted` ones, it pairs them.
        """
        values, present = computed.numbers(), ~np.isnan(self.values)
        heading = plain("".join(computed.table.rows[computed.table.header][:1])).lstrip("#% ")
        is_axis = heading and folded(heading) not in map(folded, fitted)
        axis = self.curve.table.column(heading) if is_axis else None
        if axis is not None and _is_number(computed.table.cell(computed.rows[0], 0)):
            places = self.curve.numbers(axis)[present]
            values, pairing = _at(places, computed.numbers(0), values, heading), f"paired by {heading}"
        elif len(values) == len(self.values):
            values, pairing = values[present], "paired row by row"
        else:
            raise Refused(
                f"{computed.table.path.name} has {len(values)} rows and {self.curve.table.path.name} has "
                f"{len(self.values)}; to pair them, give the measured table the program's first column too"
            )
        return (values - self.values[present]) / self.errors[present], pairing


def _at(places: np.ndarray, grid: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """The values at the measured places, interpolated linearly."""
    if np.isnan(places).any() or np.isnan(grid).any():
        raise Refused(f"a row has a value but no {name}")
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


def _is_number(cell: str) -> bool:
    with suppress(ValueError):
        Notation(comma_is_usual=True).read(cell)
        return True
    return False
