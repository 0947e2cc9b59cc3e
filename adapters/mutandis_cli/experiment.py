"""`mutandis ask` and `mutandis tell`."""

from dataclasses import replace
from pathlib import Path

from mutandis_cli import report
from mutandis_cli.journal import Event, Row, Status
from mutandis_cli.messages import Refused, counted, listed, note
from mutandis_cli.sheet import Sheet
from mutandis_cli.state import State, opened
from mutandis_cli.study import Study
from mutandis_cli.telling import Changes, changes

MAX_ROWS = 10_000


def ask(study: Study, count: int) -> bool:
    """Add rows to the table. False if the budget has room for none."""
    _refuse_a_fit(study)
    if count > MAX_ROWS:
        raise Refused(f"-n {count} is past the limit of {MAX_ROWS} rows at a time")
    with opened(study) as state:
        sheet = Sheet.own(study)
        if not sheet.table.path.exists():
            sheet.enter(state.having(Status.ASKED))
        found = changes(sheet, state.journal.rows, state.new_ids)
        if found.rows:
            note(f"{sheet.table.path} has news in {counted(len(found.rows), 'row')}, which `mutandis tell` takes in.")
        count = _within_budget(count, state, sheet, found)
        if not count:
            return False
        points, asked = state.propose(count)
        ids = state.new_ids(sheet.ids())
        rows = [Row(next(ids), point, Status.ASKED) for point in points]
        known_places = {id: index for id, index in found.places.items() if id in state.journal.rows}
        sheet.enter([*state.results, *rows], known_places)
        sheet.save()  # first, so that nothing has changed if a spreadsheet has locked the file
        state.journal.record(Event.ASKED, rows, count=asked)
        state.save()
    print(f"Added {counted(len(rows), 'row')} to {sheet.table.path}:")
    print(report.rows_as_text(rows, list(study.variables)))
    sheet.warn_if_open("Reload it there before you save, or the new rows will be gone.")
    return True


def tell(study: Study, path: Path | None) -> None:
    """Take in the filled rows of the study's table, or of another file."""
    _refuse_a_fit(study)
    own = study.beside(".csv")
    if path is None and not own.exists():
        raise Refused(f"there is no {own} yet; `mutandis ask {study.path}` makes it")
    with opened(study) as state:
        sheet = Sheet.read(study, path or own)
        own_sheet = sheet if sheet.is_own else Sheet.own(study)
        found = changes(sheet, state.journal.rows, lambda taken: state.new_ids([*taken, *own_sheet.ids()]))
        before = {row.id for row in state.results}
        deleted = [row for row in state.having(Status.ASKED) if sheet.is_own and row.id not in found.places]
        state.record(found.rows + [replace(row, status=Status.SKIPPED) for row in deleted])
        state.save()
        _report_news(study, [row for row in state.results if row.id not in before], found)
        if deleted:
            note(f"No longer waiting for id {listed(row.id for row in deleted)}, which the table has lost.")
        if found.partial:
            note(f"Still waiting for the other results in {sheet.table.path}, row {listed(found.partial)}.")
        sheet.warn_if_open("What you have not saved there was not read.")
        if sheet.is_own:
            _note_missing_rows(state, sheet, found.places)
        try:
            own_sheet.enter(state.results, found.places if sheet.is_own else {})
            own_sheet.save()
        except Refused as error:
            note(f"The results are kept, but the table does not show them all yet: {error}.")
        print(report.summary(state))


def _within_budget(count: int, state: State, sheet: Sheet, found: Changes) -> int:
    """How many of the wanted rows the budget has room for, beside those that are told or waiting."""
    budget, told = state.study.budget, state.optimizer.nfev
    if budget is None:
        return count
    told_places = {found.places.get(row.id) for row in state.results}
    places = {index for index, status in sheet.statuses().items() if status is not Status.SKIPPED}
    waiting = len(places - told_places)
    room = max(budget - told - waiting, 0)
    if room < count:
        note(
            f"The budget of {budget} has room for {counted(room, 'more row')}: {told} are told and {waiting} are "
            f"waiting. Raise it in {state.study.path} to go on."
        )
    return min(count, room)


def _report_news(study: Study, new: list[Row], found: Changes) -> None:
    failed = sum(row.status is Status.FAILED for row in new)
    failures = f", of which {failed} failed" if failed else ""
    print(f"Took in {counted(len(new), 'new result')}{failures}.")
    for correction in found.corrections:
        print(f"Corrected {correction}.")
    if between := [row.id for row in new if study.on_steps(row.point) != row.point]:
        note(f"Id {listed(between)} has a setting between two steps, which the search takes for the nearer.")


def _note_missing_rows(state: State, sheet: Sheet, places: dict[str, int]) -> None:
    statuses = sheet.statuses()
    gone = [row.id for row in state.results if row.id not in places or statuses.get(places[row.id]) is Status.ASKED]
    if gone:
        note(f'Put back the told result of id {listed(gone)}. To take a row out, write "skip" as its result.')


def _refuse_a_fit(study: Study) -> None:
    if study.fits:
        raise Refused(f"{study.path} is a fit, whose results are whole tables and not cells; use `mutandis run`")
