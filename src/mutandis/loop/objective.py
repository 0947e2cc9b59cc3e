"""The user's function, and what a call of it can come to besides a value."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mutandis.common.arrays import Array
from mutandis.common.evaluation import sendable


class Failed:
    """An evaluation that counts as failed. The run goes on."""

    def __init__(self, cause: str, detail: str = "") -> None:
        self.cause, self.detail = cause, detail

    def __str__(self) -> str:
        return f"{self.cause} ({self.detail})" if self.detail else self.cause


class Terminated(Failed):
    """An evaluation whose worker was told to end. The run may be next, so this is no fault of the point."""


class Raised:
    """An exception that ends the run. Unlike a bare exception, it always survives the trip from a worker."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        trace = "".join(traceback.format_exception(self.error)).rstrip()
        # By name if it can be, so that the class is the one the user catches.
        for dumps in (pickle.dumps, cloudpickle.dumps):
            with suppress(Exception):
                return _arrived, (dumps(self.error), repr(self.error), trace)
        return _arrived, (b"", repr(self.error), trace)


class WorkerTraceback(Exception):
    """Shows where an exception was raised in another process."""


def _arrived(pickled: bytes, summary: str, trace: str) -> Raised:
    try:
        error = pickle.loads(pickled)
    except Exception:
        error = RuntimeError(f"the objective raised {summary}")
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Raised(error)


class Objective:
    """Calls `f` on a copy of the point, and returns what it gave, a `Failed` or a `Raised`."""

    def __init__(self, f: Callable[..., Any], args: tuple[Any, ...], skip: bool) -> None:
        self.f, self.args, self.skip = f, args, skip

    def __call__(self, x: Array) -> Any:
        try:
            return sendable(self.f(x.copy(), *self.args))
        except Exception as error:
            return Failed(f"it raised {type(error).__name__}", str(error)) if self.skip else Raised(error)
