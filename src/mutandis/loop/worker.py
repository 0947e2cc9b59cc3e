"""What runs in a worker process."""

import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from mutandis.loop.objective import Raised


def serve(connection: Connection, pickled_objective: bytes) -> None:
    """Send None when ready, then an outcome for each point received, until the parent hangs up."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        # In a session of its own, the worker is out of Ctrl-C's reach and can be killed with all it started.
        os.setsid()
    with suppress(EOFError, ConnectionError):
        try:
            objective = cloudpickle.loads(pickled_objective)
        except Exception as error:
            _send(connection, Raised(error))
            return
        _send(connection, None)
        while True:
            x = connection.recv()
            try:
                outcome = objective(x)
            except BaseException as error:
                outcome = Raised(error)
            _send(connection, outcome)


def _send(connection: Connection, outcome: Any) -> None:
    try:
        message = cloudpickle.dumps(outcome)
    except Exception:
        refusal = TypeError(f"the objective must return numbers or an mt.Evaluation of numbers, got {outcome!r:.200}")
        message = cloudpickle.dumps(Raised(refusal))
    connection.send_bytes(message)
