"""One writer at a time for a checkpoint. A lock ends with its process, so a crash keeps nobody out."""

import sys
from contextlib import suppress
from pathlib import Path


class Lock:
    """Holds `.NAME.lock` beside the checkpoint, which is itself replaced at each snapshot."""

    def __init__(self, path: Path) -> None:
        from filelock import FileLock, Timeout

        self._path = path.with_name(f".{path.name}.lock")
        self._lock = FileLock(self._path, timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise RuntimeError(
                f"another run is writing {path}; end it, or give each run a checkpoint of its own"
            ) from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks, and there every writer is let in

    def release(self) -> None:
        """Let the next writer in, and leave no file behind."""
        if self._lock.is_locked and sys.platform != "win32":  # where filelock removes it
            with suppress(OSError):
                self._path.unlink()
        self._lock.release()
