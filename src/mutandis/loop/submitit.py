"""Evaluation in submitit's jobs, as on Slurm. This module is imported only once the user has passed its executor."""

import os
import pickle
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue
from typing import Any

import submitit
from submitit.core.utils import FailedJobError, UncompletedJobError

from mutandis.common.arrays import Array
from mutandis.loop.objective import Failed, Objective, Raised
from mutandis.loop.pickling import pickled

# Unless `workers` says otherwise, at most so many jobs are out. An executor does not know its cluster's size.
MOST_JOBS = 8
# Seconds that reading a result may take, when there is no time to wait for a job.
READING = 0.1


class Jobs:
    """A `Pool` with one job for each point. Jobs do not call back, so they are asked whether they are done."""

    in_process = False

    def __init__(self, executor: Any, objective: Objective, workers: int | None, timed: bool) -> None:
        self.executor = executor
        self.objective = pickled(objective)
        self.size = workers or min(os.cpu_count() or 1, MOST_JOBS)
        self.timed = timed
        self.jobs: dict[int, Any] = {}  # by ticket, until they are done
        self.queued: set[int] = set()  # those of them that are timed, and have not begun
        self.reading: set[int] = set()  # the tickets whose results are being read
        self.outcomes: Queue[tuple[int, Any]] = Queue()

    def free(self) -> int:
        return self.size - len(self.jobs) - len(self.reading)

    def submit(self, ticket: int, x: Array) -> None:
        self.jobs[ticket] = self.executor.submit(evaluate, self.objective, x, self.timed)
        if self.timed:
            self.queued.add(ticket)

    def begun(self) -> list[int]:
        tickets = [ticket for ticket in self.queued if _sign_of_life(self.jobs[ticket].paths).exists()]
        self.queued.difference_update(tickets)
        return tickets

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        for ticket in [ticket for ticket, job in self.jobs.items() if job.done()]:
            self.queued.discard(ticket)
            self.reading.add(ticket)
            # For the result of a job that has died, submitit waits many seconds.
            threading.Thread(target=self._read, args=(ticket, self.jobs.pop(ticket)), daemon=True).start()
        outcomes = []
        with suppress(Empty):
            outcomes.append(self.outcomes.get(timeout=max(timeout, READING if self.reading else 0)))
        while not self.outcomes.empty():
            outcomes.append(self.outcomes.get())
        outcomes = [(ticket, outcome) for ticket, outcome in outcomes if ticket in self.reading]
        self.reading.difference_update(ticket for ticket, _ in outcomes)
        return outcomes

    def abandon(self, ticket: int) -> None:
        self.reading.discard(ticket)
        if ticket in self.jobs:
            self.jobs.pop(ticket).cancel(check=False)

    def close(self) -> None:
        """Cancel the jobs that are still out."""
        for job in self.jobs.values():
            with suppress(OSError):
                job.cancel(check=False)

    def _read(self, ticket: int, job: Any) -> None:
        outcome: Any
        try:
            outcome = job.results()[0]
        except FailedJobError as error:  # not the objective's own, which come as results
            outcome = Raised(error)
        except UncompletedJobError:
            outcome = Failed("its job ended without a result", f"see {job.paths.stderr}")
        except Exception as error:
            outcome = Raised(error)
        self.outcomes.put((ticket, outcome))


def evaluate(pickled_objective: bytes, x: Array, timed: bool) -> Any:
    """The job for one point."""
    objective = pickle.loads(pickled_objective)
    if timed:
        _sign_of_life(submitit.JobEnvironment().paths).touch()
    outcome = objective(x)
    if isinstance(outcome, Raised) and isinstance(outcome.error, UncompletedJobError):
        return Failed("its job reached its time limit")  # submitit raises that within the objective
    return outcome


def _sign_of_life(paths: Any) -> Path:
    """The file that a job makes when its evaluation begins."""
    return Path(paths.stdout).with_suffix(".begun")
