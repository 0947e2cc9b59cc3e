"""The user's own workers: a `concurrent.futures` executor or a Dask client."""

import logging
import math
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from queue import Empty, Queue
from typing import Any

from mutandis.common import threads
from mutandis.common.arrays import Array
from mutandis.loop.objective import Failed, Objective, Raised

logger = logging.getLogger("mutandis")

# Seconds between counts of a Dask cluster's threads, each of which is a request to its scheduler.
RECOUNT = 1.0


class Executor:
    """A `Pool` on an executor, which gets no more points than it has workers: none grows stale in a queue."""

    def __init__(self, executor: Any, objective: Objective, workers: int | None) -> None:
        self.send = partial(executor.submit, objective)
        self.size = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self.in_process = not isinstance(executor, ProcessPoolExecutor)  # whether it may evaluate in our threads
        self.tickets: dict[Future[Any], int] = {}
        self.abandoned: set[Future[Any]] = set()  # they cannot be stopped, and keep their workers
        self.ended: Queue[Future[Any]] = Queue()  # SimpleQueue.get can wait for ever on a short timeout

    def free(self) -> int:
        return max(self.size - len(self.tickets) - len(self.abandoned), 0)

    def submit(self, ticket: int, x: Array) -> None:
        try:
            future = self.send(x)
        except BrokenExecutor as error:
            raise _broken(error) from error
        self.tickets[future] = ticket
        future.add_done_callback(self.ended.put)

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

    def _outcome(self, future: Future[Any]) -> Any:
        if future.cancelled():
            return Raised(RuntimeError("the executor cancelled an evaluation; was it shut down?"))
        error = future.exception()
        return future.result() if error is None else self._meaning(error)

    def _meaning(self, error: BaseException) -> Failed | Raised:
        """What an error of the executor itself amounts to; those of the objective come as results."""
        return Raised(_broken(error) if isinstance(error, BrokenExecutor) else error)


class Dask(Executor):
    """Follows the size of the cluster. Dask itself repeats an evaluation whose worker was lost."""

    def __init__(self, executor: Any, objective: Objective, workers: int | None) -> None:
        super().__init__(executor, objective, workers)
        self.send = partial(self.send, pure=False)  # or equal points would share one noisy evaluation
        self.client = executor._client
        self.in_process = bool(getattr(sys.modules["distributed"].Worker, "_instances", True))
        self.next_count = math.inf if workers else 0.0

    def free(self) -> int:
        if time.monotonic() >= self.next_count:
            self.size = max(sum(self.client.nthreads().values()), 1)
            self.next_count = time.monotonic() + RECOUNT
        return super().free()

    def _meaning(self, error: BaseException) -> Failed | Raised:
        killed = isinstance(error, sys.modules["distributed"].KilledWorker)
        return Failed("its workers died") if killed else Raised(error)


def _broken(cause: BaseException) -> BrokenExecutor:
    error = BrokenExecutor(
        "the executor has broken down, as a process pool does when one worker dies, and takes no more points. "
        "Resume on a new one, or pass workers=k without an executor: those workers are replaced when they die"
    )
    error.__cause__ = cause
    return error


@contextmanager
def borrowed(executor: Any, objective: Objective, workers: int | None) -> Iterator[Executor]:
    """A pool on `executor`, which is left running."""
    dask = sys.modules.get("distributed")
    if dask is not None and isinstance(executor, dask.Client):
        executor = executor.get_executor()
    on_dask = dask is not None and isinstance(executor, dask.cfexecutor.ClientExecutor)
    pool = (Dask if on_dask else Executor)(executor, objective, workers)
    try:
        with threads.shared() if pool.in_process else nullcontext():
            yield pool
    finally:
        for future in (*pool.tickets, *pool.abandoned):
            future.cancel()
