"""The checkpoint file: a header, a snapshot and a journal, a line each. See docs/checkpoint-format.md."""

import errno
import json
import os
import re
import sys
import zlib
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from mutandis.recipe import FORMAT_VERSION

PathLike: TypeAlias = str | os.PathLike[str]
Record: TypeAlias = dict[str, Any]

HEADER = b"mutandis checkpoint %d\n"


def read_checkpoint(path: PathLike) -> list[Record]:
    """The snapshot, then the records of the journal."""
    with open(_absolute(path), "rb") as file:
        return _records(file, path)


def write_checkpoint(path: PathLike, state: Record) -> None:
    """Store an optimiser's state in a new file, or in place of a sound checkpoint."""
    with closing(CheckpointFile(path)) as file:
        if file.exists and file.path.stat().st_size:
            file.read()
        file.replace({"optimizer": state})


class CheckpointFile:
    """A checkpoint that this process alone writes to, until it closes it."""

    def __init__(self, path: PathLike) -> None:
        self.path = _absolute(path)
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"the directory of the checkpoint {path} does not exist; create it first")
        self.exists = self.path.exists()
        if self.exists and not self.path.is_file():
            raise ValueError(f"{path} is not a regular file; give the checkpoint the name of one")
        self._file = _open_locked(self.path) if self.exists else None

    def read(self) -> list[Record]:
        """The snapshot, then the records of the journal."""
        assert self._file is not None
        self._file.seek(0)
        return _records(self._file, self.path)

    def replace(self, snapshot: Record) -> None:
        """Begin anew with this snapshot. At every moment the path holds the old file or the new, whole."""
        draft = self.path.with_name(f".{self.path.name}.partial")
        try:
            with open(draft, "wb") as file:
                if self.exists:
                    with suppress(OSError):  # not every file system has permissions
                        draft.chmod(self.path.stat().st_mode)
                file.write(HEADER % FORMAT_VERSION + _line(snapshot))
                file.flush()
                os.fsync(file.fileno())
            if sys.platform == "win32":  # where an open file cannot be replaced
                self.close()
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)
        self.close()
        self._file, self.exists = _open_locked(self.path), True
        _sync_directory(self.path.parent)

    def append(self, record: Record) -> None:
        """Add to the journal; the record survives the death of this process."""
        assert self._file is not None
        self._file.write(_line(record))
        self._file.flush()

    def sync(self) -> None:
        """Make the journal survive a power cut too."""
        assert self._file is not None
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Leave the file to others."""
        file, self._file = self._file, None
        if file is not None:
            file.close()


def _absolute(path: Any) -> Path:
    """The file behind any links, by a name that holds if the objective changes directory."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"a checkpoint is given by its path, got {path!r:.200}")
    return Path(path).expanduser().resolve()


def _line(record: Record) -> bytes:
    text = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()
    return b"%08x %b\n" % (zlib.crc32(text), text)


def _parse(line: bytes) -> Record | None:
    text = line[9:-1]
    if line.endswith(b"\n") and line[:9] == b"%08x " % zlib.crc32(text):
        with suppress(ValueError, RecursionError):
            if isinstance(record := json.loads(text), dict):
                return record
    return None


def _records(file: BinaryIO, path: PathLike) -> list[Record]:
    def refusal(problem: str, advice: str = "choose another path, or remove it to start afresh") -> Exception:
        return ValueError(f"{path} {problem}. It was left as it is; {advice}")

    first = file.readline(64)
    header = re.fullmatch(rb"mutandis checkpoint ([1-9]\d*)\n", first)
    if header is None:
        cut = (HEADER % FORMAT_VERSION).startswith(first)
        raise refusal("is empty or truncated" if cut else "is not a mutandis checkpoint")
    if int(header[1]) > FORMAT_VERSION:
        newer = f"has the newer format version {int(header[1])}, and this mutandis reads up to {FORMAT_VERSION}"
        raise refusal(newer, "upgrade mutandis")
    parsed = [_parse(line) for line in file]
    if not parsed or parsed[0] is None or "optimizer" not in parsed[0]:
        raise refusal("is truncated or damaged: its snapshot is not whole")
    if None in parsed[:-1]:
        number = parsed.index(None) + 2
        raise refusal(f"is damaged in line {number}", "a copy of the lines before that one will open")
    return [record for record in parsed if record is not None]


def _open_locked(path: Path) -> BinaryIO:
    file = open(path, "r+b")  # noqa: SIM115
    if not _lock(file) or not os.path.samestat(os.fstat(file.fileno()), path.stat()):
        file.close()
        raise RuntimeError(f"another process is writing the checkpoint {path}; end it, or choose another path")
    file.seek(0, os.SEEK_END)
    return file


def _lock(file: BinaryIO) -> bool:
    """False if another process holds the file. Where there are no locks, nobody does."""
    if sys.platform != "win32":
        import fcntl

        try:
            # Unlike flock, this lock does not live on in forked workers after their parent is killed.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _sync_directory(directory: Path) -> None:
    """Make a renaming survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
