"""Keep the optimiser's small matrix work on one thread, and the user's code on the user's settings.

The BLAS thread count belongs to the whole process, so it is lowered only while one of our blocks runs, and
not at all while the objective may be running in other threads.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lowered: list[tuple[Any, int]] = []
_shared = 0


@cache
def _libraries(scipy_loaded: bool) -> list[Any]:
    """The BLAS libraries in the process; SciPy brings its own, so the answer is renewed once it is loaded."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class Single:
    """A block of the optimiser's own work, on one thread. OpenBLAS shares out even the smallest triangular solve."""

    def __enter__(self) -> None:
        self.lowered = _lower()

    def __exit__(self, *exception: object) -> None:
        if self.lowered:
            _reset()


def include_scipy() -> None:
    """SciPy's own BLAS has just been loaded. Within a block, it must go down to one thread too."""
    if _lowered:
        _reset()
        _lower()


def _lower() -> bool:
    """Go down to one thread if that is safe, and say whether `_reset` must follow."""
    if _lowered or _shared or threading.current_thread() is not threading.main_thread():
        return False
    # A user's threads, and a thread pool's. Those that serve a notebook or a pool of processes are of other kinds.
    if any(type(thread) is threading.Thread and not thread.daemon for thread in threading.enumerate()):
        return False
    for library in _libraries("scipy.linalg" in sys.modules):
        threads = library.get_num_threads()
        if threads is not None and threads > 1:
            _lowered.append((library, threads))
            library.set_num_threads(1)
    return bool(_lowered)


def _reset() -> None:
    """Go back to the user's thread counts."""
    while _lowered:
        library, threads = _lowered.pop()
        library.set_num_threads(threads)


@contextmanager
def as_user() -> Iterator[None]:
    """Run the user's code, such as a constraint, from within one of our blocks."""
    lowered = bool(_lowered)
    _reset()
    try:
        yield
    finally:
        if lowered:
            _lower()


@contextmanager
def shared() -> Iterator[None]:
    """Leave the thread counts alone, because the objective runs in other threads of this process."""
    global _shared
    _shared += 1
    try:
        yield
    finally:
        _shared -= 1
