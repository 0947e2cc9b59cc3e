"""A study under way: its optimiser, kept in step with its journal.

The journal has every result. The checkpoint is the optimiser as it was at one of the journal's lines, and the later
lines are replayed on it. If it is missing or out of date, a new optimiser is told all the results.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

import mutandis as mt
from mutandis_cli.journal import Event, Journal, Row, Status, rows_of
from mutandis_cli.messages import Refused, counted, listed, note
from mutandis_cli.outputs import read_outputs
from mutandis_cli.sheet import Sheet
from mutandis_cli.study import Point, Study, is_same
from mutandis_cli.telling import changes


class State:
    """The optimiser and the journal of a study. Unless it is `writable`, no file changes."""

    def __init__(self, study: Study, writable: bool) -> None:
        self.study = study
        self.checkpoint = study.beside(".ckpt")
        # The checkpoint is read first, since a run may add to both files meanwhile.
        stored, digest = _load(self.checkpoint)
        self.journal = Journal(study.beside(".journal"), writable)
        self._last_folder = _highest(path.name for path in study.beside(".runs").glob("*"))
        if self.journal.identity is None and stored is not None:
            self._recover(stored.nfev)
        self._check_identity()
        missed = self.journal.since(digest)
        if stored is None or missed is None:
            if self.results:
                note(f"Going on from the {counted(len(self.results), 'result')} in {self.journal.path}.")
            self._rebuild()
        else:
            self.optimizer = stored
            self._replay(missed)
        if writable:
            limits: dict[str, Any] = {"budget": study.budget}
            if len(study.goals) < 2:  # a front has no target
                limits["target"] = study.target
            self.optimizer = mt.restore(self.optimizer.state(), **limits)

    @property
    def results(self) -> list[Row]:
        """The rows that count."""
        return [row for row in self.journal.rows.values() if row.counts]

    def having(self, status: Status) -> list[Row]:
        return [row for row in self.journal.rows.values() if row.status is status]

    def folder(self, row: Row) -> Path:
        """Where the program evaluates this row."""
        return self.study.beside(".runs") / row.id.zfill(4)

    def new_ids(self, taken: Iterable[str] = ()) -> Iterator[str]:
        """Numbers that no row and no folder has had."""
        number = max(self._last_folder, _highest(self.journal.rows), _highest(taken))
        while True:
            number += 1
            yield str(number)

    def propose(self, count: int) -> tuple[list[Point], int]:
        """So many points, and how many of them the optimiser was asked for. The first of a study is its start."""
        if any(row.status is not Status.VOID for row in self.journal.rows.values()):
            return self.optimizer.ask(count), count
        start = self.study.start
        preview = mt.restore(self.optimizer.state()).ask(count)
        if any(is_same(start, point) for point in preview):  # not every strategy begins there
            return self.optimizer.ask(count), count
        others = self.optimizer.ask(count - 1) if count > 1 else []
        return [start, *others], count - 1

    def record(self, rows: list[Row], residuals: np.ndarray | None = None) -> None:
        """Take in new results and corrections. `residuals` spare reading those of a single row again."""
        told = {row.id: row for row in self.results}
        if any(row.id in told and self._differs(told[row.id], row) for row in rows):
            self.journal.record(Event.REVISED, rows)
            self._rebuild()
            return
        new = [row for row in rows if row.counts and row.id not in told]
        new_ids = {row.id for row in new}
        if others := [row for row in rows if row.id not in new_ids]:
            self.journal.record(Event.NOTED, others)
        if new:
            self._tell(new, residuals)
            self.journal.record(Event.TOLD, new)

    def void(self, rows: list[Row]) -> None:
        """Take back failures for which their points are not to blame."""
        self.record([replace(row, status=Status.VOID) for row in rows])

    def save(self) -> None:
        """Write the checkpoint. The journal learns of it first, so a crash leaves one that the journal knows."""
        draft = self.checkpoint.with_name(f".{self.checkpoint.name}.new")
        draft.unlink(missing_ok=True)
        self.optimizer.save(draft)
        self.journal.add({"checkpoint": _digest(draft)})
        with suppress(PermissionError):  # on Windows, while `show` reads it; the journal makes up for that
            draft.replace(self.checkpoint)

    def _differs(self, old: Row, new: Row) -> bool:
        """Whether the optimiser would notice the difference."""
        names = [output.name for output in self.study.outputs if output.has_role]
        same_values = all(old.values.get(name) == new.values.get(name) for name in names)
        return not (same_values and old.point == new.point and old.status is new.status)

    def _check_identity(self) -> None:
        """Refuse a study that has changed. While nothing has worked or is waiting, it begins anew instead."""
        stored, stated = self.journal.identity, self.study.identity()
        if stored == stated:
            return
        if stored is not None and (self.having(Status.DONE) or self.having(Status.ASKED)):
            differences = [
                f"{key} was {_shown(stored.get(key))} and is now {_shown(stated.get(key))}"
                for key in stored | stated
                if stored.get(key) != stated.get(key)
            ]
            advice = "Undo that, or copy the file to a new name, such as new.toml, for a new study"
            if not self.study.fits:
                advice += f". `mutandis tell new.toml {self.study.beside('.csv')}` hands it the results so far"
            raise Refused(f"{self.study.path} has changed since the study began: {listed(differences)}. {advice}")
        if unfinished := self.having(Status.FAILED) + self.having(Status.RUNNING):
            self.journal.record(Event.REVISED, [replace(row, status=Status.VOID) for row in unfinished])
        self.journal.begin(stated)

    def _recover(self, evaluations: int) -> None:
        """Write a lost journal anew from the table, if that has all the evaluations of the checkpoint."""
        rows = [] if self.study.fits else changes(Sheet.own(self.study), {}, self.new_ids).rows
        if sum(row.counts for row in rows) < evaluations:
            raise Refused(
                f"{self.journal.path} is missing, and the table cannot stand in for it; restore it, or remove "
                f"{self.checkpoint} to begin again"
            )
        self.journal.begin(self.study.identity())
        self.journal.record(Event.REVISED, rows)

    def _rebuild(self) -> None:
        self.optimizer = self.study.create()
        if self.results:
            self._tell(self.results)

    def _replay(self, lines: list[dict[str, Any]]) -> None:
        for line in lines:
            if line.get("event") == Event.ASKED and line["count"]:
                self.optimizer.ask(line["count"])
            elif line.get("event") == Event.TOLD:
                self._tell(rows_of(line))

    def _tell(self, rows: list[Row], residuals: np.ndarray | None = None) -> None:
        points = [self.study.on_steps(row.point) for row in rows]
        self.optimizer.tell(points, [self._evaluation(row, residuals) for row in rows])

    def _evaluation(self, row: Row, residuals: np.ndarray | None) -> mt.Evaluation:
        if row.status is Status.FAILED:
            return mt.Evaluation(math.nan)
        value = self._value(row) if residuals is None else residuals
        return mt.Evaluation(value, constraints=self.study.constraints(row.values) or None, info=row.values)

    def _value(self, row: Row) -> Any:
        if self.study.fits:
            outcome = read_outputs(self.study, self.folder(row))
            if outcome.failure:
                raise Refused(f"the fit needs the outputs in {self.folder(row)} again: {outcome.failure}")
            return outcome.residuals
        goals = [row.values[output.name] for output in self.study.goals]
        return goals if len(goals) > 1 else goals[0]


@contextmanager
def opened(study: Study) -> Iterator[State]:
    """The state of a study, for this process alone to change. The lock ends with the process."""
    lock = FileLock(study.path.with_name(f".{study.path.stem}.lock"), timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise Refused(f"another mutandis command is already running {study.path}; wait for it, or end it") from None
    except (OSError, NotImplementedError) as error:  # some network file systems have no locks
        note(f"{study.path} cannot be locked ({error}), so see to it that no second command changes it.")
    try:
        journal = study.beside(".journal")
        if journal.exists() and not study.beside(".ckpt").exists() and not study.beside(".csv").exists():
            journal.replace(study.beside(".journal.old"))  # the user has removed the rest, to begin again
        if not journal.exists():
            Sheet.own(study).check_has_variables()
        state = State(study, writable=True)
        state.save()
        yield state
    finally:
        lock.release()


def _load(path: Path) -> tuple[mt.Optimizer | None, str]:
    """The optimiser in a checkpoint that a run may be replacing, and the file's digest."""
    while path.exists():
        digest = _digest(path)
        try:
            optimizer = mt.load(path)
        except (ValueError, TypeError) as error:
            raise Refused(f"{error}. Remove {path} to go on from the results in the journal") from None
        if digest == _digest(path):
            return optimizer, digest
    return None, ""


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _highest(ids: Iterable[str]) -> int:
    return max((int(id) for id in ids if id.isdecimal() and len(id) < 16), default=0)


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
