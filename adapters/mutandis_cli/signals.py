"""Ctrl-C and the signals that end a job, as an exception that comes when it is safe."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class Interrupted(BaseException):
    """A signal has asked the command to end."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def raised_signals() -> Iterator[None]:
    """Raise a signal at once."""

    def interrupt(number: int, _: Any) -> None:
        raise Interrupted(number)

    with _handled_by(interrupt):
        yield


@contextmanager
def held_signals() -> Iterator[Callable[[], None]]:
    """Raise a signal only when the function that this gives is called, and at the end."""
    received: list[int] = []

    def check() -> None:
        if received:
            raise Interrupted(received[0])

    with _handled_by(lambda number, _: received.append(number)):
        yield check
    check()


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in NAMES if hasattr(signal, name)]
    # Under nohup, a hang-up stays ignored.
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
