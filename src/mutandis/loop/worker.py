"""What runs in a worker process."""

import io
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from mutandis.loop import logs
from mutandis.loop.objective import Raised

# The objective may log from several threads.
_SENDING = threading.RLock()


def serve(connection: Connection, pickled_objective: bytes, log_levels: dict[str, int]) -> None:
    """Send None when ready, then an outcome for each point received, until the parent hangs up.

    What is `Logged` may come at any time.
    """
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        # In a session of its own, the worker is out of Ctrl-C's reach and can be killed with all it started.
        os.setsid()
    logs.forward(partial(_send_record, connection))
    logs.set_levels(log_levels)
    with suppress(EOFError, ConnectionError):
        try:
            unpickler = pickle.Unpickler(io.BytesIO(pickled_objective))
            objective = unpickler.load()
            unpickler.load().stand_in()
        except Exception as error:
            _send(connection, Raised(error))
            return
        logs.set_levels(log_levels)  # the modules of the objective may have set their own, before the script did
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
    with _SENDING:
        connection.send_bytes(message)


def _send_record(connection: Connection, record: logs.Logged) -> None:
    with suppress(OSError):  # the parent may have hung up
        _send(connection, record)
