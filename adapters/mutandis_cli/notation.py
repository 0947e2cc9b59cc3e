"""Numbers as programs print them, and as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

# Fortran writes its exponent with a D or a Q, and leaves the letter out if the exponent has three digits.
PLAIN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d{1,4})|(?<=\d{4})([+-]\d{3}))?", re.ASCII)
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")
# Cells that stand for no value.
GAPS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
OTHER = {".": ",", ",": "."}
# Digits in groups of three, by the mark between the groups.
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{OTHER[mark]}]\d*)?", re.ASCII) for mark in OTHER
}
# 1,234 and 1.234 are each a little over one in some countries, and over a thousand in others.
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


class Notation:
    """Reads the numbers of a column or a table. Its unambiguous cells show what a point and a comma mean in it."""

    def __init__(self, cells: Iterable[str] = (), comma_is_usual: bool = False) -> None:
        self.decimal: set[str] = set()
        self.grouping: set[str] = set()
        for text in map(_tidy, cells):
            if EITHER.fullmatch(text):
                continue
            if mark := _grouping_mark(text):
                self.grouping.add(mark)
                self.decimal.add(OTHER[mark])
            elif PLAIN.fullmatch(text.replace(",", ".")):
                self.decimal.update(mark for mark in OTHER if mark in text)
        self.usual = {".", ","} if comma_is_usual else {"."}

    def read(self, cell: str) -> Decimal:
        """The number, with as many digits as were written. A `ValueError` says why the cell is none."""
        text = _tidy(cell)
        if NOT_FINITE.fullmatch(text):
            return Decimal(text)
        either = EITHER.fullmatch(text)
        grouping = self._meaning(text, either[1]) if either else _grouping_mark(text)
        plain = PLAIN.fullmatch(text.replace(grouping, "").replace(",", "."))
        if plain is None:
            raise ValueError(f"{cell.strip()!r:.60} is not a number")
        return Decimal(f"{plain[1]}e{plain[2] or plain[3] or 0}")

    def _meaning(self, text: str, mark: str) -> str:
        """`mark` if it groups thousands in this table, or nothing if it is the decimal mark."""
        if mark in self.grouping and mark not in self.decimal:
            return mark
        if mark not in self.grouping and mark in (self.decimal or self.usual):
            return ""
        raise ValueError(f"{text} is ambiguous; write {text}0 or {text.replace(mark, '')}")


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation."""
    try:
        Notation(comma_is_usual=True).read(cell)
    except ValueError:
        return False
    return True


def is_rounded(written: Decimal, exact: float) -> bool:
    """Whether `written` is `exact` to the digits that it has."""
    last_digit = Decimal(1).scaleb(int(written.as_tuple().exponent))
    return abs(float(written) - exact) <= 0.5 * float(last_digit) + 1e-14 * abs(exact)


def _tidy(cell: str) -> str:
    """In ASCII and lower case, without a currency's sign and the spaces or apostrophes that group digits."""
    if PLAIN.fullmatch(cell):
        return cell
    has_power = re.search("[²³¹⁰-⁹]", cell)  # normalising would turn 10² into 102
    text = cell if has_power else unicodedata.normalize("NFKC", cell)
    text = text.strip().lstrip("'").lower().replace("−", "-").replace("–", "-")
    text = re.sub(r"^(-?)[$€£¥] ?| ?[$€£¥]$", r"\1", text)
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def _grouping_mark(text: str) -> str:
    return next((mark for mark, pattern in GROUPED.items() if pattern.fullmatch(text)), "")
