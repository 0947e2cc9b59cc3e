"""One writer at a time for a checkpoint. A lock ends with its process, so a crash keeps nobody out."""

import logging
import sys
from contextlib import suppress
from pathlib import Path

logger = logging.getLogger("mutandis")


class Lock:
    """Holds `.NAME.lock` beside the checkpoint, which is itself replaced at each snapshot."""

    def __init__(self, path: Path) -> None:
        from filelock import FileLock, Timeout

        self._path = path.with_name(f".{path.name}.lock")
        # A marker file in place of a lock would outlive a killed job, and keep it from resuming on another host.
        self._lock = FileLock(self._path, timeout=0, thread_local=False, fallback_to_soft=False)
        self._is_open = True
        try:
            self._lock.acquire()
        except Timeout:
            raise RuntimeError(
                f"another run is writing {path}; end it, or give each run a checkpoint of its own"
            ) from None
        except (OSError, NotImplementedError) as error:
            logger.warning("%s cannot be locked (%s), so see to it that no second run writes it", path, error)

    def release(self) -> None:
        """Let the next writer in, and leave no file behind."""
        if self._is_open and sys.platform != "win32":  # where filelock removes it
            with suppress(OSError):
                self._path.unlink()
        self._is_open = False
        self._lock.release()
