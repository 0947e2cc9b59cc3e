"""Ends the worker processes when their parent is killed.

A worker cannot do this itself: while its objective is in C code that holds the GIL, none of its threads runs.
"""

import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress

# Each line of input lists the workers. The input ends when the parent does, however that comes about.
PROGRAM = """
import os, signal, sys
if sys.platform == "win32":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
workers = []
for line in sys.stdin:
    workers = [int(pid) for pid in line.split()]
for pid in workers:
    # A negative number stands for the worker's process group, which holds all that it has started.
    for target in [pid] if sys.platform == "win32" else [-pid, pid]:
        try:
            os.kill(target, getattr(signal, "SIGKILL", signal.SIGTERM))
        except OSError:
            pass
"""


class Guard:
    """A small process that outlives this one just long enough to kill the workers."""

    def __init__(self) -> None:
        command = [sys.executable, "-I", "-S", "-c", PROGRAM]
        # In a session of its own, it survives a signal to the parent's whole process group.
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)

    def watch(self, pids: Iterable[int]) -> None:
        """Replace the list of workers."""
        assert self.process.stdin is not None
        with suppress(OSError):  # the run can go on without its guard
            self.process.stdin.write(" ".join(map(str, pids)).encode() + b"\n")

    def close(self) -> None:
        """End the guard, without its killing anything."""
        self.watch([])
        self.process.kill()
        self.process.communicate()
