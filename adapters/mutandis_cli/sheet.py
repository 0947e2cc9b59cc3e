"""The table of a study's evaluations: `study.csv`, or another file with such columns."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from mutandis_cli.journal import Row, Status
from mutandis_cli.messages import Refused, listed, note, suggestion
from mutandis_cli.notation import GAPS, is_rounded
from mutandis_cli.study import Output, Study
from mutandis_cli.table import NoHeader, Table, as_cell, folded, new_table, read_table

# What may stand in place of a result. A reason may follow.
WORDS = {Status.SKIPPED: re.compile(r"skip(ped)?\b"), Status.FAILED: re.compile(r"(fail(ed|ure)?|nan)\b")}
# A number may be a rounded option if it is within this share of it, as two digits are. So 0 never stands for 0.1.
ROUNDED_OPTION = 0.05


@dataclass
class Entry:
    """One row as it was typed, without its empty cells. Numbers keep the digits that they were given."""

    index: int
    id: str
    settings: dict[str, Any]
    values: dict[str, Any]
    status: Status
    """`ASKED` while a result is missing."""


class Sheet:
    """A table, and which of its columns holds what."""

    def __init__(self, study: Study, table: Table) -> None:
        self.study, self.table = study, table
        names = _names(study)
        self.columns = {name: table.column(name, names) for name in names}
        numeric = [name for name, keys in study.variables.items() if "options" not in keys]
        numeric += [output.name for output in study.outputs if output.has_role]
        self.notation = table.notation(self.columns[name] for name in numeric)
        by_column = {name: table.notation([column]) for name, column in self.columns.items()}
        self.notations = {name: own if own.decimal else self.notation for name, own in by_column.items()}
        self.has_changed = False

    @classmethod
    def read(cls, study: Study, path: Path) -> "Sheet":
        return cls(study, read_table(path, _names(study)))

    @classmethod
    def own(cls, study: Study) -> "Sheet":
        """`study.csv`, or a header for it if there is none yet."""
        path = study.beside(".csv")
        if path.exists() and path.stat().st_size:
            try:
                return cls.read(study, path)
            except NoHeader as error:
                raise _foreign_table(str(error)) from None
        options = [str(option) for keys in study.variables.values() for option in keys.get("options", ())]
        return cls(study, new_table(path, _names(study), options))

    @cached_property
    def is_own(self) -> bool:
        """Whether this is `study.csv`."""
        return self.table.path.resolve() == self.study.beside(".csv").resolve()

    def check_has_variables(self) -> None:
        """Refuse a file that only shares the study's name, before anything is added to it."""
        always = [name for name, keys in self.study.variables.items() if "when" not in keys]
        if lacking := [name for name in always if self.columns[name] is None]:
            raise _foreign_table(f"{self.table.path} has no column for {listed(lacking)}")

    def ids(self) -> dict[str, int]:
        """The index of each row that has an id."""
        return {id: index for index in self.table.body() if (id := self._id(index))}

    def statuses(self) -> dict[int, Status]:
        """How far each row that has settings is filled in, whether or not its cells can be read."""
        rows = [index for index in self.table.body() if any(self._cell(index, name) for name in self.study.variables)]
        return {index: self._status(index) for index in rows}

    def entries(self) -> Iterator[Entry]:
        """The rows that hold anything of the study's. A cell that cannot be read is refused."""
        for output in self.study.outputs:
            if output.has_role and self.columns[output.name] is None:
                raise Refused(f"{self.table.place(self.table.header)}: no column is named {output.name!r}; add one")
        rows = list(self.table.body())
        if rows and self._is_units(rows[0]):
            del rows[0]
        for index in rows:
            id, status = self._id(index), self._status(index)
            has_settings = any(self._cell(index, name) for name in self.study.variables)
            if not has_settings and status is Status.ASKED and not id.isdecimal():
                continue  # a remark
            self.table.check_width(index)
            entry = Entry(index, id, {}, {}, status)
            try:
                for name in self.study.variables:
                    cell = self._cell(index, name)
                    if status is not Status.SKIPPED and not self._is_gap(name, cell):
                        entry.settings[name] = self._setting(name, cell)
                for output in self.study.outputs:
                    name, cell = output.name, self._cell(index, output.name)
                    if cell and status in (Status.DONE, Status.ASKED):
                        entry.values[name] = self._value(output, cell)
            except ValueError as error:
                raise Refused(f"{self.table.place(index)}, {name}: {error}") from None
            yield entry

    def enter(self, rows: Iterable[Row], places: Mapping[str, int] = {}) -> None:
        """Add the rows that the table lacks, and fill in results where it has none. `places` are of rows without id."""
        places = {**places, **self.ids()}
        for row in rows:
            index = places.get(row.id)
            cells: dict[str, Any] = {"id": row.id}
            if index is None:
                index = self.table.add_row()
                cells |= row.point | self._results(row)
            elif row.status is not Status.ASKED and self._status(index) is Status.ASKED:
                cells |= self._results(row)
                self._move(index, row)
            elif self._id(index):
                continue
            self._fill(index, cells)

    def save(self) -> None:
        """Write the table, if anything has been entered."""
        if self.has_changed:
            self.table.write()

    def warn_if_open(self, advice: str) -> None:
        """Say so if Excel or LibreOffice has left the sign that it has the file open."""
        path = self.table.path
        if any(path.with_name(sign).exists() for sign in (f"~${path.name}", f".~lock.{path.name}#")):
            note(f"{path} seems to be open in a spreadsheet. {advice}")

    def _cell(self, index: int, name: str) -> str:
        return self.table.cell(index, self.columns[name])

    def _is_units(self, index: int) -> bool:
        """Whether this may be a second line of the header: it has no number and no mark of a failure."""
        has_number = any(re.match(r"\W*\d(?!/)", self._cell(index, name)) for name in self.columns)
        return not has_number and self._status(index) in (Status.ASKED, Status.DONE)

    def _is_gap(self, name: str, cell: str) -> bool:
        """Whether a cell holds no setting. People put a dash where a variable does not apply."""
        keys = self.study.variables[name]
        is_option = any(folded(str(option)) == folded(cell) for option in keys.get("options", ()))
        return not cell or ("when" in keys and cell.lower() in GAPS and not is_option)

    def _id(self, index: int) -> str:
        id = self._cell(index, "id")
        number = re.fullmatch(r"['#]?0*(\d+)([.,]0*)?", id)
        return number[1] if number else id

    def _status(self, index: int) -> Status:
        cells = [self._cell(index, output.name).lower() for output in self.study.outputs if output.has_role]
        for status, word in WORDS.items():
            if any(map(word.match, cells)):
                return status
        return Status.DONE if all(cells) else Status.ASKED

    def _setting(self, name: str, cell: str) -> Any:
        options = self.study.variables[name].get("options")
        if options is None:
            return self._number(name, cell)
        for meant in self._readings(name, cell, options):
            if len(meant) == 1:
                return meant[0]
        raise ValueError(f"{cell!r:.60} is not one of the options; {suggestion(cell, map(str, options))}")

    def _readings(self, name: str, cell: str, options: list[Any]) -> Iterator[list[Any]]:
        """The options that a cell may stand for, from the strictest reading to the loosest."""
        yield [option for option in options if str(option).strip() == cell]
        yield [option for option in options if folded(str(option)) == folded(cell)]
        try:
            number = self._number(name, cell)
        except ValueError:
            return
        yield [option for option in options if _as_number(option) == float(number)]
        near = [option for option in options if math.isclose(_as_number(option), number, rel_tol=ROUNDED_OPTION)]
        yield [option for option in near if isinstance(option, float) and is_rounded(number, option)]

    def _value(self, output: Output, cell: str) -> Any:
        try:
            return self._number(output.name, cell)
        except ValueError as error:
            if not output.has_role:
                return cell
            raise ValueError(f'{error}. A result is a plain number, "failed" or "skip", or empty until later') from None

    def _number(self, name: str, cell: str) -> Decimal:
        number = self.notations[name].read(cell)
        if not math.isfinite(number):
            raise ValueError(f"{cell!r:.60} is not a finite number")
        return number

    def _results(self, row: Row) -> dict[str, Any]:
        if row.status is not Status.FAILED:
            return row.values
        words = {output.name: "failed" for output in self.study.outputs if output.has_role}
        return row.values | words | {"failure": row.failure}

    def _move(self, index: int, row: Row) -> None:
        """Put the settings that were really used, and told from another file, in place of those that we asked for."""
        for name, asked in row.asked.items():
            column = self.columns[name]
            with suppress(ValueError):
                typed = self._setting(name, self._cell(index, name))
                if column is not None and agrees(typed, asked):
                    self.table.rows[index][column] = ""
        self._fill(index, row.point)

    def _fill(self, index: int, cells: Mapping[str, Any]) -> None:
        marks = self.notation.decimal
        decimal_comma = marks == {","} or (not marks and self.table.separator == ";")
        for name, value in cells.items():
            if name in self.columns:
                column = self.columns[name]
                if column is None:
                    column = self.columns[name] = self.table.add_column(name)
                self.table.fill(index, column, as_cell(value, decimal_comma))
        self.has_changed = True


def agrees(typed: Any, known: Any) -> bool:
    """Whether a cell holds a known value, perhaps rounded."""
    if isinstance(typed, Decimal):
        return isinstance(known, int | float) and is_rounded(typed, known)
    return bool(typed == known)


def _foreign_table(sign: str) -> Refused:
    return Refused(f"{sign}. The study lists its evaluations there; if the file is for something else, rename it")


def _as_number(option: Any) -> float:
    """What a spreadsheet makes of an option such as "01"; NaN if that is no number."""
    try:
        return float(option)
    except ValueError:
        return math.nan


def _names(study: Study) -> list[str]:
    failure = ["failure"] if study.program else []
    return ["id", *study.variables, *(output.name for output in study.outputs), *failure]
