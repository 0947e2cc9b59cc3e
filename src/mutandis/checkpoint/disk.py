"""Getting bytes onto the disk, and a file into its place, on each system."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

# Seconds to wait after each refusal to replace a file. Windows refuses while a reader or a virus scanner has it open.
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)
# What a file system answers that has no `fsync`. Its files still survive the death of the process.
CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def flush(descriptor: int) -> None:
    """Make what was written survive a power cut, if the file system can."""
    if sys.platform != "win32":
        import fcntl

        if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:  # on macOS, fsync stops at the drive's cache
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, full_sync)
                return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise


def move_into_place(draft: Path, path: Path) -> None:
    """Replace `path` by `draft` in one step, waiting a little for whoever is in the way."""
    for pause in PAUSES:
        with suppress(PermissionError):
            os.replace(draft, path)
            return
        time.sleep(pause)
    os.replace(draft, path)
