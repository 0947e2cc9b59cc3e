"""`study.journal`: every row that was asked and told, as lines of JSON that are only ever added to."""

import json
import os
from dataclasses import asdict, dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any

from mutandis_cli.messages import Refused
from mutandis_cli.study import Point

FORMAT = 1


class Status(str, Enum):
    """Where a row stands."""

    ASKED = "asked"
    """The user is to fill it in."""
    RUNNING = "running"
    """`mutandis run` is evaluating it, or will when it resumes."""
    DONE = "done"
    FAILED = "failed"
    SKIPPED = "skipped"
    """The user has taken it out."""
    VOID = "void"
    """It failed while the program did not work at all, which says nothing about its point."""


class Event(str, Enum):
    """What a line of the journal does to the optimiser."""

    ASKED = "asked"
    TOLD = "told"
    NOTED = "noted"
    """Nothing."""
    REVISED = "revised"
    """It takes back what the optimiser was told, so that has to be rebuilt."""


@dataclass
class Row:
    """One evaluation."""

    id: str
    point: Point
    status: Status
    values: dict[str, Any] = field(default_factory=dict)
    failure: str = ""
    source: str = ""
    """The name of the table that it was told from."""
    asked: Point = field(default_factory=dict)
    """The settings that were asked for, where others were used."""

    @property
    def counts(self) -> bool:
        """Whether the optimiser has been told of it."""
        return self.status in (Status.DONE, Status.FAILED)


class Journal:
    """The lines of the file, and the latest state of each row. Only the holder of the study's lock may write."""

    def __init__(self, path: Path, writable: bool) -> None:
        self.path, self.writable = path, writable
        self.lines: list[dict[str, Any]] = []
        self.rows: dict[str, Row] = {}
        self.identity: dict[str, Any] | None = None
        data = path.read_bytes() if path.exists() else b""
        self.found_written = path.stat().st_mtime if data else 0.0
        """When the file had last been written, before this command."""
        self._size = data.rfind(b"\n") + 1  # a last line without its end was cut off by a crash
        for number, text in enumerate(data[: self._size].splitlines(), 1):
            try:
                self._apply(json.loads(text))
            except (ValueError, LookupError, TypeError, AttributeError):
                raise Refused(
                    f"{path} is damaged at line {number}; restore it, or remove it to go on from the table"
                ) from None

    @property
    def has_news(self) -> bool:
        """Whether anything has happened since the last checkpoint."""
        return "checkpoint" not in self.lines[-1]

    def begin(self, identity: dict[str, Any]) -> None:
        """State what the rows from here on belong to."""
        self.add({"format": FORMAT, "study": identity, "event": Event.REVISED})

    def record(self, event: Event, rows: list[Row], **more: Any) -> None:
        """Write down the new state of these rows, all or none."""
        self.add({"event": event, "rows": [asdict(row) for row in rows]} | more)

    def add(self, line: dict[str, Any]) -> None:
        """Append a line, so that it survives a power cut."""
        if self.writable:
            data = json.dumps(line, allow_nan=False).encode() + b"\n"
            with self.path.open("ab") as file:
                file.truncate(self._size)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            self._size += len(data)
        self._apply(line)

    def since(self, digest: str) -> list[dict[str, Any]] | None:
        """The lines that the checkpoint with this digest lacks. None if it is unknown, or has been overtaken."""
        for index in reversed(range(len(self.lines))):
            if self.lines[index].get("event") == Event.REVISED:
                break
            if self.lines[index].get("checkpoint") == digest:
                return self.lines[index + 1 :]
        return None

    def last_evaluated(self) -> Row | None:
        """The latest result that came from the program, as it was read then."""
        told = (row for line in reversed(self.lines) if line.get("event") == Event.TOLD for row in rows_of(line))
        return next((row for row in told if row.status is Status.DONE and not row.source), None)

    def _apply(self, line: dict[str, Any]) -> None:
        if line.get("format", FORMAT) > FORMAT:
            raise Refused(f"{self.path} comes from a later release; upgrade mutandis")
        self.identity = line.get("study", self.identity)
        self.rows.update((row.id, row) for row in rows_of(line))
        self.lines.append(line)


def rows_of(line: dict[str, Any]) -> list[Row]:
    """The rows as they stood at that line."""
    return [Row(**fields | {"status": Status(fields["status"])}) for fields in line.get("rows", [])]
