"""Ctrl-C, held back while the loop is writing something down."""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any


class Interrupt:
    """While this is entered, Ctrl-C raises at once in the user's code, and elsewhere at the next `check`.

    A second Ctrl-C raises anywhere. A handler of the user's own is left in place.
    """

    def __init__(self) -> None:
        self.pressed = self._welcome = False
        self._pid = os.getpid()

    def __enter__(self) -> None:
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)

    def __exit__(self, kind: object, *_: object) -> None:
        if signal.getsignal(signal.SIGINT) == self._handle:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.check()

    def check(self) -> None:
        """Raise a Ctrl-C that was held back."""
        if self.pressed:
            raise KeyboardInterrupt

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """Run the user's code."""
        self._welcome = True
        try:
            if self.pressed:
                raise KeyboardInterrupt
            return function(argument)
        finally:
            self._welcome = False

    def _handle(self, *_: object) -> None:
        again, self.pressed = self.pressed, True
        if self._welcome or again or os.getpid() != self._pid:  # a forked child inherits this handler
            raise KeyboardInterrupt
