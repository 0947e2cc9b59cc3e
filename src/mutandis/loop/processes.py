"""Worker processes, started by loky. Each has its own pipe, so one can die or be killed and spare the rest."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from time import monotonic, sleep
from typing import Any

import cloudpickle
from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from mutandis.common.arrays import Array
from mutandis.loop import logs
from mutandis.loop.guard import Guard
from mutandis.loop.objective import Failed, Raised, Terminated
from mutandis.loop.worker import serve

# A worker is given up when it has died this many times in a row before it was ready.
FALSE_STARTS = 3
# Seconds that idle workers get to flush their files and exit, before they are killed.
EXIT_SECONDS = 2.0
# Windows waits on at most 63 pipes at once. More are looked at in groups, with so many seconds between the rounds.
PIPES_AT_ONCE, POLL_SECONDS = 60, 0.002
# After so many log records of one worker, the others and the time limits get their turn.
RECORDS_AT_ONCE = 1000
# The signals by which a scheduler or a terminal ends all processes of a job, one after another.
TERMINATING = {getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGINT", "SIGUSR1", "SIGUSR2")}
# What has come from a worker that is still at work.
NOTHING = object()


class Worker:
    """One process, and the ticket that it is working on."""

    def __init__(self, objective: bytes, false_starts: int = 0) -> None:
        context = get_context("loky")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs, objective, logs.levels()))
        self.process.start()
        theirs.close()
        self.ready = False  # until it has loaded the objective
        self.false_starts = false_starts
        self.ticket: int | None = None

    @property
    def idle(self) -> bool:
        return self.ready and self.ticket is None

    def kill(self) -> None:
        """End the process and whatever it has started."""
        if sys.platform == "win32":
            kill_process_tree(self.process)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            if self.process.is_alive():  # it may not have its own group yet
                os.kill(self.process.pid, signal.SIGKILL)
        self.process.join()
        self.connection.close()


class Processes:
    """A `Pool` of workers, each replaced when it is lost."""

    def __init__(self, objective: bytes) -> None:
        self.objective = objective
        self.workers: list[Worker] = []
        self.guard = Guard()
        self.submitted: list[int] = []  # the tickets that `begun` has not yet reported
        self.fault: BaseException | None = None  # why a worker could not start, kept until results are safe

    def add_worker(self, false_starts: int = 0) -> Worker:
        """Start one more process."""
        self.workers.append(Worker(self.objective, false_starts))
        self.guard.watch(worker.process.pid for worker in self.workers)
        return self.workers[-1]

    def free(self) -> int:
        return sum(worker.idle for worker in self.workers)

    def submit(self, ticket: int, x: Array) -> None:
        worker = next(worker for worker in self.workers if worker.idle)
        worker.ticket = ticket
        with suppress(OSError):  # if it has just died, `collect` finds out
            worker.connection.send(x)
        self.submitted.append(ticket)

    def begun(self) -> list[int]:
        tickets, self.submitted = self.submitted, []
        return tickets

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        if self.fault is not None:
            fault, self.fault = self.fault, None
            raise fault
        readable = _readable([worker.connection for worker in self.workers], timeout)
        outcomes = []
        for worker in list(self.workers):
            # A dead worker's pipe stays silent while a child of it holds the other end.
            if worker.connection in readable or not worker.process.is_alive():
                ticket = worker.ticket
                outcome = self._receive(worker)
                if outcome is NOTHING:
                    continue
                if ticket is not None:
                    outcomes.append((ticket, outcome))
                elif isinstance(outcome, Raised):
                    self.fault = outcome.error
        return outcomes

    def abandon(self, ticket: int) -> None:
        self._replace(next(worker for worker in self.workers if worker.ticket == ticket))

    def close(self) -> None:
        """Let the idle workers exit, and kill the others."""
        idle = [worker for worker in self.workers if worker.idle]
        try:
            for worker in self.workers:
                if worker.idle:
                    worker.connection.close()
                else:
                    worker.kill()
            end = monotonic() + EXIT_SECONDS
            for worker in idle:
                worker.process.join(max(end - monotonic(), 0))
        finally:
            for worker in self.workers:
                worker.kill()  # an idle one may have left a simulator running
            self.guard.close()

    def _receive(self, worker: Worker) -> Any:
        """What the worker has sent, or what its death amounts to. Its log records are delivered on the way."""
        for _ in range(RECORDS_AT_ONCE):
            outcome = self._next_message(worker)
            if not isinstance(outcome, logs.Logged):
                return outcome
            outcome.deliver()
            if not _has_news(worker):
                break
        return NOTHING

    def _next_message(self, worker: Worker) -> Any:
        try:
            message = worker.connection.recv_bytes() if worker.connection.poll() else None
        except (EOFError, OSError):
            message = None
        if message is None:
            return self._replace_dead(worker)
        try:
            outcome = cloudpickle.loads(message)
        except Exception as error:
            outcome = Raised(error)
        if not isinstance(outcome, logs.Logged):
            worker.ready = worker.ready or outcome is None
            worker.ticket = None
        return outcome

    def _replace_dead(self, worker: Worker) -> Failed | Raised:
        replacement = self._replace(worker)
        code = f"exit code {worker.process.exitcode}"
        if replacement.false_starts >= FALSE_STARTS:
            return Raised(RuntimeError(f"workers keep dying while they load the objective ({code})"))
        kind = Terminated if -(worker.process.exitcode or 0) in TERMINATING else Failed
        return kind("its worker died", code)

    def _replace(self, worker: Worker) -> Worker:
        worker.kill()
        self.workers.remove(worker)
        return self.add_worker(false_starts=0 if worker.ready else worker.false_starts + 1)


def _has_news(worker: Worker) -> bool:
    try:
        return bool(worker.connection.poll())
    except OSError:  # on Windows, if it has died
        return True


def _readable(connections: list[Any], timeout: float) -> list[Any]:
    """Those that have a message or have been closed, after waiting that long for one."""
    if len(connections) <= PIPES_AT_ONCE:
        return wait(connections, timeout)
    groups = [connections[first : first + PIPES_AT_ONCE] for first in range(0, len(connections), PIPES_AT_ONCE)]
    end = monotonic() + timeout
    while not (readable := [connection for group in groups for connection in wait(group, 0)]) and monotonic() < end:
        sleep(POLL_SECONDS)
    return readable


@contextmanager
def processes(objective: bytes, count: int) -> Iterator[Processes]:
    """`count` workers, none of which outlives the block."""
    pool = Processes(objective)
    try:
        for _ in range(count):
            pool.add_worker()
        yield pool
    finally:
        pool.close()
