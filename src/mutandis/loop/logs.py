"""Brings what the objective logs in a worker process to the handlers of the main process."""

import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass
class Logged:
    """A record on its way from a worker."""

    attributes: dict[str, Any]
    served: set[tuple[str, ...]]
    """The handlers that have had it in the worker, such as those that a module sets up when it is imported."""

    def deliver(self) -> None:
        """Pass it to the handlers of this process, other than the twins of those that have had it."""
        record = logging.makeLogRecord(self.attributes)
        logger = logging.getLogger(record.name)
        if logger.disabled or not logger.filter(record):
            return
        handlers = [handler for twin, handler in _handlers(logger) if twin not in self.served]
        if not handlers and not self.served and logging.lastResort is not None:
            handlers = [logging.lastResort]
        for handler in handlers:
            if record.levelno >= handler.level:
                handler.handle(record)


def levels() -> dict[str, int]:
    """The levels that are set in this process, by logger."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    floor = logging.root.manager.disable + 1
    return {
        logger.name: max(logger.level, floor)
        for logger in loggers
        if isinstance(logger, logging.Logger) and (logger.level or logger is logging.root)
    }


def set_levels(levels: dict[str, int]) -> None:
    """Take over the `levels` of the main process."""
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)


def forward(send: Callable[[Logged], None]) -> None:
    """Send every record of this worker from now on.

    A handler on the root logger would not do: it misses the loggers that do not propagate, and disables `basicConfig`.
    """
    call_handlers, worker = logging.Logger.callHandlers, os.getpid()

    def call_and_send(logger: logging.Logger, record: logging.LogRecord) -> None:
        served = {twin for twin, _ in _handlers(logger)}
        is_forked = os.getpid() != worker  # such a process must not write into the worker's pipe
        if served or is_forked:
            call_handlers(logger, record)
        if not is_forked:
            send(Logged(_attributes(record), served))

    logging.Logger.callHandlers = call_and_send  # type: ignore[method-assign, assignment]


def _handlers(logger: logging.Logger | None) -> Iterator[tuple[tuple[str, ...], logging.Handler]]:
    """The handlers that get a logger's records, each after what it is known by in any process."""
    while logger is not None:
        for handler in logger.handlers:
            yield (logger.name, type(handler).__name__, getattr(handler, "baseFilename", "")), handler
        logger = logger.parent if logger.propagate else None


def _attributes(record: logging.LogRecord) -> dict[str, Any]:
    """Those of `record`, with text in place of what may not survive the trip."""
    try:
        message = record.getMessage()
    except Exception:  # a faulty call of a logger raises nothing in a serial run either
        message = f"{record.msg!r} with the arguments {record.args!r}"
    trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else record.exc_text
    attributes = vars(record) | {"msg": message, "args": None, "exc_info": None, "exc_text": trace}
    return {
        name: value if isinstance(value, str | float | int | None) else repr(value)
        for name, value in attributes.items()
    }
