"""Getting bytes onto the disk, and a file into its place, on each system."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

# Seconds to wait after each refusal to replace a file. Windows refuses while a reader or a virus scanner has it open.
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)


def flush(descriptor: int) -> None:
    """Make what was written survive a power cut."""
    if sys.platform != "win32":
        import fcntl

        if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:  # on macOS, fsync stops at the drive's cache
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, full_sync)
                return
    os.fsync(descriptor)


def move_into_place(draft: Path, path: Path) -> None:
    """Replace `path` by `draft` in one step, waiting a little for whoever is in the way."""
    for pause in PAUSES:
        with suppress(PermissionError):
            os.replace(draft, path)
            return
        time.sleep(pause)
    os.replace(draft, path)
