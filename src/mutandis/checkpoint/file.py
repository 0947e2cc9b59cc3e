"""The checkpoint file: a header, a snapshot and a journal, a line each. See docs/checkpoint-format.md."""

import json
import os
import re
import zlib
from contextlib import closing, suppress
from io import FileIO
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from mutandis.checkpoint.disk import flush, move_into_place
from mutandis.checkpoint.locks import Lock
from mutandis.checkpoint.migrations import FORMAT_VERSION

PathLike: TypeAlias = str | os.PathLike[str]
Record: TypeAlias = dict[str, Any]

HEADER = b"mutandis checkpoint %d\n" % FORMAT_VERSION
# The bytes that a journal may have, if its snapshot has fewer. Only long vectors of residuals come near it.
LONG_JOURNAL = 2**22


def read_checkpoint(path: PathLike) -> list[Record]:
    """The snapshot, then the records of the journal. A run may be writing them meanwhile."""
    with open(_located(path), "rb") as file:
        return _records(file, path)


def write_checkpoint(path: PathLike, state: Record) -> None:
    """Store an optimiser's state in a new or empty file, or in place of a sound checkpoint."""
    with closing(CheckpointFile(path)) as file:
        if file.exists and file.path.stat().st_size:
            file.read()
        file.replace({"optimizer": state})


class CheckpointFile:
    """A checkpoint that nobody else writes to, until it is closed."""

    def __init__(self, path: PathLike) -> None:
        self.path = _located(path)
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"the directory of the checkpoint {path} does not exist; create it first")
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise PermissionError(f"the checkpoint {path} is write-protected; allow writing, or choose another path")
        self._lock = Lock(self.path)
        self._file: FileIO | None = None  # open for the journal, once a snapshot has been written
        self._checksum = self._end = self._synced = 0
        self._snapshot_size = 0

    @property
    def exists(self) -> bool:
        """Whether there was a file, or one has been written."""
        return self.path.exists()

    @property
    def has_journal(self) -> bool:
        """Whether records can be appended."""
        return self._file is not None

    @property
    def is_overgrown(self) -> bool:
        """Whether the journal has grown so long that a new snapshot should replace it."""
        return self._end - self._snapshot_size > max(self._snapshot_size, LONG_JOURNAL)

    def read(self) -> list[Record]:
        """The snapshot, then the records of the journal."""
        with open(self.path, "rb") as file:
            return _records(file, self.path)

    def replace(self, snapshot: Record) -> None:
        """Begin anew with this snapshot. At every moment the path holds the old file or the new, whole."""
        line, checksum = _line(snapshot, 0)
        draft = self.path.with_name(f".{self.path.name}.partial")
        try:
            with FileIO(draft, "w") as file:
                with suppress(OSError):  # there may be no old file, and not every file system has permissions
                    draft.chmod(self.path.stat().st_mode)
                end = _write(file, 0, HEADER + line)
                flush(file.fileno())
            self._close_journal()  # Windows replaces no file that is open
            move_into_place(draft, self.path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
                if self._end and self._file is None:  # the old file is still in place, and its journal goes on
                    self._file = FileIO(self.path, "r+")
            raise
        self._file = FileIO(self.path, "r+")
        self._checksum = checksum
        self._end = self._synced = self._snapshot_size = end
        _sync_directory(self.path.parent)

    def append(self, record: Record) -> None:
        """Add to the journal; the record survives the death of this process. One that fails is written over."""
        assert self._file is not None
        line, checksum = _line(record, self._checksum)
        self._end = _write(self._file, self._end, line)
        self._checksum = checksum

    def sync(self) -> None:
        """Make the journal survive a power cut too."""
        if self._file is not None and self._synced < self._end:
            flush(self._file.fileno())
            self._synced = self._end

    def close(self) -> None:
        """Leave the file to others."""
        self._close_journal()
        self._lock.release()

    def _close_journal(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


def _located(path: Any) -> Path:
    """The file behind any links, by a name that holds if the objective changes directory."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"a checkpoint is given by its path, got {path!r:.200}")
    located = Path(path).expanduser().resolve()
    if located.exists() and not located.is_file():
        raise ValueError(f"{located} is not a regular file; give the checkpoint the name of one")
    return located


def _write(file: FileIO, position: int, data: bytes) -> int:
    """Write all of `data`, and return where it ends."""
    file.seek(position)
    written = 0
    while written < len(data):
        written += file.write(data[written:])
    return position + written


def _line(record: Record, previous: int) -> tuple[bytes, int]:
    """A record as a line, and its checksum. That goes on from the `previous` one, so a lost line shows."""
    text = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()
    checksum = zlib.crc32(text, previous)
    return b"%08x %b\n" % (checksum, text), checksum


def _parse(line: bytes, previous: int) -> tuple[Record | None, int]:
    """The inverse of `_line`; None if the line is not whole."""
    text = line[9:].rstrip(b"\r\n")
    checksum = zlib.crc32(text, previous)
    if line[:9] == b"%08x " % checksum:
        with suppress(ValueError, RecursionError):
            if isinstance(record := json.loads(text), dict):
                return record, checksum
    return None, checksum


def _records(file: BinaryIO, path: PathLike) -> list[Record]:
    def refusal(problem: str, advice: str = "choose another path, or remove it to start afresh") -> Exception:
        return ValueError(f"{path} {problem}. It was left as it is; {advice}")

    first = file.readline(64)
    header = re.fullmatch(rb"mutandis checkpoint ([1-9]\d*)\r?\n", first)
    if header is None:
        raise refusal("is empty or truncated" if HEADER.startswith(first) else "is not a mutandis checkpoint")
    if int(header[1]) > FORMAT_VERSION:
        newer = f"has the newer format version {int(header[1])}, and this mutandis reads up to {FORMAT_VERSION}"
        raise refusal(newer, "upgrade mutandis")
    snapshot, checksum = _parse(file.readline(), 0)
    if snapshot is None or "optimizer" not in snapshot:
        raise refusal("is truncated or damaged: its snapshot is not whole")
    records, journal = [snapshot], file.read().rstrip().split(b"\n")
    for line in journal:
        record, checksum = _parse(line, checksum)
        if record is not None:
            records.append(record)
        elif len(records) < len(journal):  # only the last line can have been torn by a crash
            raise refusal(f"is damaged in line {len(records) + 2}", "a copy of the lines before that one will open")
    return records


def _sync_directory(directory: Path) -> None:
    """Make a renaming survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
