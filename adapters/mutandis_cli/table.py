"""A table as people save it. It is written back in the same manner, with every cell that it had."""

import csv
import io
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mutandis_cli.messages import Refused, listed
from mutandis_cli.notation import Notation
from mutandis_cli.text import BOM, read_text

MAX_MEGABYTES = 50
# The header is sought among so many rows.
MAX_TITLE_ROWS = 200
# A space stands for any run of white space.
SEPARATORS = ",;\t| "
# A spreadsheet takes text that begins with one of these for a formula.
FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
UNIT = re.compile(r"\s*(\([^()]*\)|\[[^][]*\])$")


class NoHeader(Refused):
    """No row of a file has any of the wanted headings."""


@dataclass
class Table:
    """All the rows of a file, including any title above the header."""

    path: Path
    rows: list[list[str]]
    header: int
    """The index of the row that names the columns."""
    separator: str = ","
    encoding: str = "utf-8"
    mark: str = ""
    """The byte-order mark, if there is one."""
    line_end: str = os.linesep

    def column(self, name: str, others: Iterable[str] = ()) -> int | None:
        """The column whose heading is nearest to `name`. One that is exactly among `others` belongs to that name."""
        taken = set(others) - {name}
        headings = [plain(cell) for cell in self.rows[self.header]]
        for form in (plain, folded, _without_unit):
            wanted = name if form is plain else folded(name)
            found = [i for i, heading in enumerate(headings) if heading not in taken and form(heading) == wanted]
            if len(found) > 1:
                raise Refused(f"{self.place(self.header)}: two columns are named {name!r}; rename one")
            if found:
                return found[0]
        return None

    def body(self) -> Iterator[int]:
        """The indices of the rows below the header, but for empty ones, comments and repeats of the header."""
        for index in range(self.header + 1, len(self.rows)):
            row = self.rows[index]
            if "".join(row).strip() and row != self.rows[self.header] and not self._is_comment(row):
                yield index

    def cell(self, index: int, column: int | None) -> str:
        """The text of a cell, which is empty if the row or the table lacks that column."""
        row = self.rows[index]
        return plain(row[column]) if column is not None and column < len(row) else ""

    def check_width(self, index: int) -> None:
        """Refuse a row whose cells may have shifted: by a gap between spaces, or an unquoted decimal comma."""
        if self.separator == " " and len(self.rows[index]) != len(self.rows[self.header]):
            raise Refused(f"{self.place(index)}: it has not one word for each heading; separate the cells with commas")
        beyond = self.rows[index][len(self.rows[self.header]) :]
        if self.separator == "," and beyond and re.fullmatch(r"\s*[-+.\deE]*\d\s*", beyond[0]):
            raise Refused(
                f"{self.place(index)}: it has more numbers than the header has columns; write decimal points, or "
                "give the extra column a heading"
            )

    def notation(self, columns: Iterable[int | None]) -> Notation:
        """How the numbers of these columns are written."""
        rows = list(self.body())
        cells = (self.cell(index, column) for column in columns for index in rows)
        return Notation(cells, comma_is_usual=self.separator == ";")

    def place(self, index: int) -> str:
        """The file and the row, as a spreadsheet numbers it."""
        return f"{self.path}, row {index + 1}"

    def fill(self, index: int, column: int, text: str) -> None:
        """Write into a cell, unless it holds something."""
        row = self.rows[index]
        row += [""] * (max(column + 1, len(self.rows[self.header])) - len(row))
        if not row[column].strip():
            row[column] = text

    def add_column(self, name: str) -> int:
        """Add a column to the right of all cells, and return its index."""
        column = max(map(len, self.rows[self.header :]))
        self.fill(self.header, column, as_cell(name))
        return column

    def add_row(self) -> int:
        """Add a row below the last one that holds anything, and return its index."""
        while not "".join(self.rows[-1]).strip():
            self.rows.pop()
        self.rows.append([])
        return len(self.rows) - 1

    def write(self) -> None:
        """Replace the file in one step."""
        buffer = io.StringIO()
        # With both characters in the line end, a cell that holds either is quoted.
        writer = csv.writer(buffer, delimiter=self.separator.replace(" ", ","), lineterminator="\r\n")
        for row in self.rows:
            writer.writerow(row)
            buffer.seek(buffer.tell() - 2)
            buffer.truncate()
            buffer.write(self.line_end)
        try:
            data = (self.mark + buffer.getvalue()).encode(self.encoding)
        except UnicodeEncodeError:
            data = (BOM + buffer.getvalue()).encode()
        path = self.path.resolve()
        draft = path.with_name(f".{path.name}.new")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                path.open("ab").close()  # fails if the file is write-protected
                shutil.copymode(path, draft)
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise Refused(
                f"cannot write {self.path}: {error.strerror}; if a spreadsheet has it open, close it"
            ) from None

    def _is_comment(self, row: list[str]) -> bool:
        """A cell such as #DIV/0! or #12 begins no comment."""
        first = row[0].strip()
        is_alone = self.separator == " " or not "".join(row[1:]).strip()
        return first.startswith("# ") or (first.startswith("#") and is_alone and not first.endswith(("!", "?")))


def new_table(path: Path, names: Sequence[str], texts: Iterable[str]) -> Table:
    """A table with a header only. Excel needs a byte-order mark to read any of the `texts` that are not ASCII."""
    mark = "" if "".join([*names, *texts]).isascii() else BOM
    return Table(path, [[as_cell(name) for name in names]], 0, mark=mark)


def read_table(path: Path, names: Sequence[str]) -> Table:
    """The table whose header has the most of `names`. With no names, it has no header, and an empty one is put in."""
    text, encoding = read_text(path, MAX_MEGABYTES)
    mark = BOM if text.startswith(BOM) else ""
    text = text.lstrip(BOM).rstrip("\x1a\0")
    wanted = {folded(name) for name in names}
    separator, header = _find_header(text, wanted) if names else (_separator_of_numbers(text), 0)
    if separator is None:
        raise NoHeader(f"{path} has no header with the {'columns' if names[1:] else 'column'} {listed(names)}")
    rows: list[list[str]] = [] if names else [[]]
    try:
        rows.extend(_split(text, separator))
    except csv.Error as error:
        raise Refused(f"{path}, row {len(rows) + 1}: {error}; is a quotation mark left open?") from None
    if separator == " " and rows[header][:1] in (["#"], ["%"]):
        del rows[header][0]
    line_end = re.search(r"\r\n|\r|\n", text)
    return Table(path, rows, header, separator, encoding, mark, line_end[0] if line_end else os.linesep)


def as_cell(value: Any, decimal_comma: bool = False) -> str:
    """A value as the text of a cell. An apostrophe keeps text from becoming a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip("' ").startswith(FORMULA) else value
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0").replace(".", "," if decimal_comma else ".")


def plain(cell: str) -> str:
    """A cell's text without padding, and without the apostrophe of `as_cell`."""
    text = cell.strip()
    return text[1:] if text.startswith("'") and text.lstrip("' ").startswith(FORMULA) else text


def folded(text: str) -> str:
    """What is left of a name when letter case, spacing and the form of its characters do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("_", " ").casefold().split())


def _without_unit(heading: str) -> str:
    return folded(UNIT.sub("", heading.lstrip("#% ")))


def _find_header(text: str, wanted: set[str]) -> tuple[str | None, int]:
    """The separator and the row that show the most names. Of equals the wider wins, and then the earlier."""
    best: tuple[str | None, int] = (None, 0)
    best_score = (0, False, 0)
    for separator in SEPARATORS:
        try:
            for index, row in enumerate(islice(_split(text, separator), MAX_TITLE_ROWS)):
                found = wanted & {form(plain(cell)) for cell in row for form in (folded, _without_unit)}
                score = (len(found), separator != " ", sum(bool(cell.strip()) for cell in row))
                if found and score > best_score:
                    best, best_score = (separator, index), score
        except csv.Error:
            continue
    return best


def _separator_of_numbers(text: str) -> str:
    last_line = text.rstrip().rpartition("\n")[2]
    return next((separator for separator in ";\t|," if separator in last_line), " ")


def _split(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    if separator == " ":
        yield from (line.split() for line in lines)
        return
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    for row in csv.reader(watched(), delimiter=separator, skipinitialspace=True):
        if ended:  # the reader has run past the last line in search of a closing quotation mark
            raise csv.Error("a cell does not end")
        yield row
