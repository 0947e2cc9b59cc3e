"""What a filled table adds to the rows of a study, and what it corrects. This changes nothing by itself."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from mutandis_cli.journal import Row, Status
from mutandis_cli.messages import Refused
from mutandis_cli.notation import is_rounded
from mutandis_cli.sheet import Entry, Sheet, agrees
from mutandis_cli.study import Point, Study

# A told number that comes back with fewer digits was rounded, not corrected, if it has moved by less than this share.
ROUNDING = 0.01


@dataclass
class Changes:
    """What a table says that the journal does not."""

    rows: list[Row] = field(default_factory=list)
    """The new state of each row that has changed."""
    corrections: list[str] = field(default_factory=list)
    """What has changed in rows that were told before, for people."""
    places: dict[str, int] = field(default_factory=dict)
    """The index in the table of each id, including those that the table does not show."""
    partial: list[int] = field(default_factory=list)
    """The numbers of the rows that have some of their results."""


def changes(sheet: Sheet, known: Mapping[str, Row], new_ids: Callable[[Iterable[str]], Iterator[str]]) -> Changes:
    """Compare a table with the `known` rows. Anything ambiguous is refused, with its row."""
    study = sheet.study
    found = Changes()
    source = sheet.table.path.name
    entries = _distinct(sheet, [entry for entry in sheet.entries() if not _is_summary(entry, known)])
    _identify(entries, known, source)
    ids = new_ids(entry.id for entry in entries)
    for entry in entries:
        old = known.get(entry.id)
        if entry.status is Status.ASKED:
            if entry.values and not (old and old.counts):
                found.partial.append(entry.index + 1)
        elif old or entry.status is not Status.SKIPPED:  # a new row that says "skip" is nothing to us
            entry.id = entry.id or next(ids)
            try:
                row = _row(study, entry, old, source)
                if old is not None and (correction := _correction(study, old, row, sheet.is_own)):
                    found.corrections.append(f"id {row.id}: {correction}")
            except ValueError as error:
                raise Refused(f"{sheet.table.place(entry.index)}: {error}") from None
            if row != old:
                found.rows.append(row)
        if entry.id:
            found.places[entry.id] = entry.index
    found.rows.sort(key=lambda row: (len(row.id), row.id))  # so that the table's order does not matter
    return found


def _is_summary(entry: Entry, known: Mapping[str, Row]) -> bool:
    """Whether this is a row such as "mean", with a label and no settings."""
    return bool(entry.id) and not entry.id.isdecimal() and entry.id not in known and not entry.settings


def _distinct(sheet: Sheet, entries: list[Entry]) -> list[Entry]:
    """One entry for each id. A copy of a row is harmless, unless it has other results."""
    by_id: dict[str, Entry] = {}
    for entry in entries:
        first = by_id.setdefault(entry.id, entry)
        if first.status is Status.ASKED:
            by_id[entry.id] = entry
        elif entry.id and entry.status is not Status.ASKED and replace(entry, index=first.index) != first:
            raise Refused(
                f"{sheet.table.place(entry.index)}: row {first.index + 1} has the id {entry.id} too; if this is a "
                "repeat of the experiment, clear its id"
            )
    return [entry for entry in entries if not entry.id or by_id[entry.id] is entry]


def _identify(entries: list[Entry], known: Mapping[str, Row], source: str) -> None:
    """Give the entries without an id that of the row which they are, if there is one. The surest signs come first."""
    shown = {entry.id for entry in entries}
    free = {id: row for id, row in known.items() if id not in shown and row.status is not Status.VOID}

    def was_told(entry: Entry, row: Row) -> bool:
        same_values = all(agrees(value, row.values[name]) for name, value in entry.values.items() if name in row.values)
        return row.status is entry.status and same_values

    def was_asked(entry: Entry, row: Row) -> bool:
        return not row.counts and not row.values

    def was_corrected(entry: Entry, row: Row) -> bool:
        return row.source == source and entry.status is not Status.ASKED

    for is_it in (was_told, was_asked, was_corrected):
        for entry in entries:
            if entry.id or not entry.settings:
                continue
            for row in free.values():
                if _has_settings(entry, row) and is_it(entry, row):
                    entry.id = free.pop(row.id).id
                    break


def _has_settings(entry: Entry, row: Row) -> bool:
    return all(agrees(entry.settings.get(name), value) for name, value in row.point.items())


def _row(study: Study, entry: Entry, old: Row | None, source: str) -> Row:
    """The row that an entry states. What it leaves empty, or has merely rounded since it was told, stays."""
    if old is None:
        old = Row(entry.id, {}, Status.ASKED)
    if entry.status is Status.SKIPPED:
        return replace(old, status=Status.SKIPPED)
    if old.status is Status.VOID and entry.status is Status.FAILED:
        return old
    new_settings = _changed_cells(entry.settings, old.point) if old.counts else entry.settings
    point = _checked(study, old.point | new_settings, old.point)
    values = old.values | _as_floats(_changed_cells(entry.values, old.values))
    if old.counts:
        return replace(old, point=point, status=entry.status, values=values)
    asked = {name: value for name, value in old.point.items() if point.get(name) != value}
    return Row(entry.id, point, entry.status, values, source=source, asked=asked)


def _changed_cells(typed: Mapping[str, Any], told: Mapping[str, Any]) -> dict[str, Any]:
    return {name: cell for name, cell in typed.items() if not _is_unchanged(cell, told.get(name))}


def _as_floats(typed: Mapping[str, Any]) -> dict[str, Any]:
    return {name: float(cell) if isinstance(cell, Decimal) else cell for name, cell in typed.items()}


def _is_unchanged(typed: Any, told: Any) -> bool:
    """Whether a cell holds the told value, at most slightly rounded."""
    if not isinstance(typed, Decimal) or not isinstance(told, int | float):
        return bool(typed == told)
    return is_rounded(typed, told) and math.isclose(typed, told, rel_tol=ROUNDING)


def _checked(study: Study, typed: Point, asked: Point) -> Point:
    """The settings of the variables whose conditions hold."""
    plain = study.on_steps(_as_floats(typed))
    point = {}
    for name, keys in study.variables.items():
        if study.is_active(name, plain):
            if name not in typed:
                raise ValueError(f"it has results but no {name}; fill that in, or give the id of its asked row")
            point[name] = _setting(name, keys, typed[name], asked.get(name))
    return point


def _setting(name: str, keys: Mapping[str, Any], typed: Any, asked: Any) -> Any:
    """The value that a cell states for a variable."""
    if not isinstance(typed, Decimal):
        return typed
    advice = 'correct it, or write "skip" as the result'
    low, high = keys.get("low", -math.inf), keys.get("high", math.inf)
    value = float(typed)
    if not low <= value <= high:
        bound = low if value < low else high
        if _is_unchanged(typed, bound) and not keys.get("integer"):
            return float(bound)
        if agrees(typed, asked):  # as when a spreadsheet saves 0.0003 as 0.00
            return asked
        raise ValueError(f"{name} is {typed:g}, outside its range of {low:g} to {high:g}; {advice}")
    if not keys.get("integer"):
        return value
    if not value.is_integer():
        raise ValueError(f"{name} is {typed:g}, which is not whole; {advice}")
    return int(value)


def _correction(study: Study, old: Row, new: Row, is_own: bool) -> str:
    """What has changed in a row that was told. Only the study's own table may correct one."""
    was_told = old.counts or (old.status is Status.SKIPPED and old.values)
    if not was_told:
        return ""
    settings = _differences(old.point, new.point, study.variables)
    results = _differences(old.values, new.values, [output.name for output in study.outputs if output.has_role])
    if old.status is not new.status:
        results = [f"it was {old.status.value} and is now {new.status.value}"]
    correction = "; ".join(settings + results)
    if correction and not is_own:
        raise ValueError(
            f"id {old.id} has been told, and differs here: {correction}. To correct it, do so in "
            f"{study.beside('.csv')} too, and tell that first. If this is another experiment, give it a new id"
        )
    if settings and results and old.counts:
        raise ValueError(
            f"id {old.id} has been told with other settings and other results: {correction}. If this is another "
            "experiment, clear its id. If it is a correction, tell the settings first and then the results"
        )
    return correction


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    return [
        f"{name} was {old.get(name)} and is now {new.get(name)}" for name in names if old.get(name) != new.get(name)
    ]
