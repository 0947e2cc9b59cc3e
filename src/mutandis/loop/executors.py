"""Evaluation on the user's own `concurrent.futures` executor."""

import logging
import os
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from queue import Empty, Queue
from typing import Any

from mutandis.common.arrays import Array
from mutandis.loop.objective import Failed, Objective, Raised

logger = logging.getLogger("mutandis")


class Executor:
    """A `Pool` on an executor, which gets no more points than it has workers: none grows stale in a queue.

    An executor does not say when a task begins; a process pool calls it running before any worker has started.
    So if evaluations are `timed`, an empty task goes ahead of each. When that has ended, the evaluation is next.
    """

    def __init__(self, executor: Any, objective: Objective, workers: int | None, timed: bool) -> None:
        self.executor = executor
        self.objective = objective
        self.timed = timed
        self.size = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self.in_process = not isinstance(executor, ProcessPoolExecutor)  # whether it may evaluate in our threads
        self.tickets: dict[Future[Any], int] = {}
        self.probes: dict[Future[Any], int] = {}  # the empty tasks, each with the ticket that follows it
        self.abandoned: set[Future[Any]] = set()  # they cannot be stopped, and keep their workers
        self.ended: Queue[Future[Any]] = Queue()  # SimpleQueue.get can wait for ever on a short timeout

    def free(self) -> int:
        return max(self.size - len(self.tickets) - len(self.abandoned), 0)

    def submit(self, ticket: int, x: Array) -> None:
        try:
            future = self._send(ticket, x)
        except BrokenExecutor as error:
            raise _broken(error) from error
        self.tickets[future] = ticket
        future.add_done_callback(self.ended.put)

    def begun(self) -> list[int]:
        return [self.probes.pop(probe) for probe in list(self.probes) if probe.done()]

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        ended = []
        with suppress(Empty):
            ended.append(self.ended.get(timeout=timeout))
        while not self.ended.empty():
            ended.append(self.ended.get())
        self.abandoned.difference_update(ended)
        return [(self.tickets.pop(future), self._outcome(future)) for future in ended if future in self.tickets]

    def abandon(self, ticket: int) -> None:
        future = next(future for future, own in self.tickets.items() if own == ticket)
        del self.tickets[future]
        self.abandoned.add(future)
        if len(self.abandoned) == self.size:
            logger.warning("all workers are held by evaluations past max_eval_time; waiting for one to end")

    def close(self) -> None:
        """Withdraw the tasks that have not begun."""
        for future in (*self.probes, *self.tickets, *self.abandoned):
            future.cancel()

    def _send(self, ticket: int, x: Array) -> Future[Any]:
        if self.timed:
            self.probes[self.executor.submit(_probe, self.objective.f)] = ticket
        return self.executor.submit(self.objective, x)

    def _outcome(self, future: Future[Any]) -> Any:
        if future.cancelled():
            return Raised(RuntimeError("the executor cancelled an evaluation; was it shut down?"))
        error = future.exception()
        return future.result() if error is None else self._error_as_outcome(error)

    def _error_as_outcome(self, error: BaseException) -> Failed | Raised:
        """What an error of the executor itself amounts to; those of the objective come as results."""
        return Raised(_broken(error) if isinstance(error, BrokenExecutor) else error)


def _probe(function: Any) -> None:
    """The empty task. It takes the function along so that a new worker's imports do not count as evaluation."""


def _broken(cause: BaseException) -> BrokenExecutor:
    error = BrokenExecutor(
        "the executor has broken down, as a process pool does when one worker dies, and takes no more points. "
        "Resume on a new one, or pass workers=k without an executor: those workers are replaced when they die"
    )
    error.__cause__ = cause
    return error
