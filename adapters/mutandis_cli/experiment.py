"""`mutandis ask` and `mutandis tell`."""

from dataclasses import replace
from pathlib import Path

from mutandis_cli import report
from mutandis_cli.journal import Event, Row, Status
from mutandis_cli.messages import Refused, counted, listed, note
from mutandis_cli.sheet import Sheet
from mutandis_cli.state import State, opened
from mutandis_cli.study import Study
from mutandis_cli.telling import changes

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
        told = {found.places.get(row.id) for row in state.results}
        waiting = sum(status is not Status.SKIPPED and index not in told for index, status in sheet.statuses().items())
        room = count if study.budget is None else study.budget - state.optimizer.nfev - waiting
        if room < count:
            note(
                f"The budget of {study.budget} has room for {counted(max(room, 0), 'more row')}: "
                f"{state.optimizer.nfev} are told and {waiting} are waiting. Raise it in {study.path} to go on."
            )
        if room <= 0:
            return False
        points, asked = state.propose(min(count, room))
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
        is_own = sheet.table.path.resolve() == own.resolve()
        own_sheet = sheet if is_own else Sheet.own(study)
        found = changes(sheet, state.journal.rows, lambda taken: state.new_ids([*taken, *own_sheet.ids()]))
        before = {row.id for row in state.results}
        deleted = [row for row in state.having(Status.ASKED) if is_own and row.id not in found.places]
        state.record(found.rows + [replace(row, status=Status.SKIPPED) for row in deleted])
        state.save()
        new = [row for row in state.results if row.id not in before]
        failed = sum(row.status is Status.FAILED for row in new)
        print(f"Took in {counted(len(new), 'new result')}{f', of which {failed} failed' if failed else ''}.")
        for correction in found.corrections:
            print(f"Corrected {correction}.")
        if between := [row.id for row in new if study.on_steps(row.point) != row.point]:
            note(f"Id {listed(between)} has a setting between two steps, which the search takes for the nearer.")
        if deleted:
            note(f"No longer waiting for id {listed(row.id for row in deleted)}, which the table has lost.")
        if found.partial:
            note(f"Still waiting for the other results in {sheet.table.path}, row {listed(found.partial)}.")
        sheet.warn_if_open("What you have not saved there was not read.")
        if is_own:
            _note_missing_rows(state, sheet, found.places)
        try:
            own_sheet.enter(state.results, found.places if is_own else {})
            own_sheet.save()
        except Refused as error:
            note(f"The results are kept, but the table does not show them all yet: {error}.")
        print(report.summary(state))


def _note_missing_rows(state: State, sheet: Sheet, places: dict[str, int]) -> None:
    statuses = sheet.statuses()
    gone = [row.id for row in state.results if row.id not in places or statuses.get(places[row.id]) is Status.ASKED]
    if gone:
        note(f'Put back the told result of id {listed(gone)}. To take a row out, write "skip" as its result.')


def _refuse_a_fit(study: Study) -> None:
    if study.fits:
        raise Refused(f"{study.path} is a fit, whose results are whole tables and not cells; use `mutandis run`")
