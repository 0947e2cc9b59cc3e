"""Files that have one writer at a time. A lock ends with its process, so a crash leaves none behind.

Windows and some network file systems have no such locks, and there every writer is let in.
"""

import os
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path

_held: set[FileIO] = set()


def hold(path: Path, create: bool = False) -> FileIO:
    """Open `path` to read and write, unless somebody else holds it."""
    file = FileIO(path, "r+", opener=lambda name, flags: os.open(name, flags | (os.O_CREAT if create else 0), 0o666))
    try:
        # The last holder may have put another file in its place before letting go.
        ours = _lock(file, True) and os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        ours = False
    if not ours:
        file.close()
        raise in_use(path)
    _held.add(file)
    return file


def release(file: FileIO) -> None:
    """Close a held file, if that has not been done."""
    _held.discard(file)
    if not file.closed:
        _lock(file, False)  # closing would not do while another thread is starting a subprocess
        file.close()


def in_use(path: Path) -> RuntimeError:
    """The error for a second writer."""
    return RuntimeError(f"another run is writing {path}; end it, or give each run a checkpoint of its own")


def _lock(file: FileIO, locked: bool) -> bool:
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)
            except BlockingIOError:
                return False
    return True


def _disinherit() -> None:
    """A forked worker that outlives its killed parent must not keep the next run out."""
    while _held:
        _held.pop().close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disinherit)
