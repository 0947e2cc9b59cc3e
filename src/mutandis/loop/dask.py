"""Evaluation on a Dask cluster. This module is imported only once the user has passed a Dask client or executor."""

import io
import math
import pickle
import threading
import time
import uuid
from concurrent.futures import Future
from contextlib import closing, suppress
from functools import partial
from typing import Any

import distributed
from dask import config
from dask.utils import parse_timedelta

from mutandis.common.arrays import Array
from mutandis.loop.executors import Executor
from mutandis.loop.objective import Failed, Objective, Raised
from mutandis.loop.pickling import Pickler, pickled

# Seconds between counts of the cluster's threads, each of which is a request to its scheduler.
RECOUNT = 1.0
# An adaptive cluster is asked for this many times the threads that it has: more grows it sooner, less overshoots less.
GROWTH = 4
# Unless `workers` says otherwise, it is asked for no more threads than this, even if it has no maximum.
MOST_THREADS = 64


class Dask(Executor):
    """Follows the size of the cluster. Dask itself repeats an evaluation whose worker was lost."""

    def __init__(self, executor: Any, objective: Objective, workers: int | None, timed: bool) -> None:
        super().__init__(executor, objective, workers, timed)
        self.client = executor._client
        self.in_process = bool(getattr(distributed.Worker, "_instances", True))
        self.workers = workers
        self.next_count = 0.0
        self.demand = Demand(self.client)
        self.name = f"mutandis-{uuid.uuid4().hex}"
        self.data: list[distributed.Future] = []  # what the objective refers to that lives on the cluster
        shipment = Shipment(pickled(objective, partial(_FuturesApart, self.data)))
        self.client.register_plugin(shipment, name=self.name)
        self.starts = distributed.Queue(self.name, self.client) if timed else None

    def free(self) -> int:
        if time.monotonic() >= self.next_count:
            self.size = self.workers or max(sum(self.client.nthreads().values()), 1)
            self.demand.set(self.workers or min(GROWTH * self.size, MOST_THREADS))
            self.next_count = time.monotonic() + RECOUNT
        return super().free()

    def begun(self) -> list[int]:
        if self.starts is None or self.client.status != "running":
            return []
        return list(self.starts.get(batch=True))

    def close(self) -> None:
        super().close()
        with suppress(Exception):  # a cluster that has gone must not hide the run's result or its error
            self.demand.set(0)
            if self.client.status == "running":
                self.client.unregister_worker_plugin(self.name)
                if self.starts is not None:
                    self.starts.close()

    def _send(self, ticket: int, x: Array) -> Future[Any]:
        # As pure tasks, equal points would share one noisy evaluation.
        return self.executor.submit(evaluate, self.name, x, ticket if self.timed else None, *self.data, pure=False)

    def _error_as_outcome(self, error: BaseException) -> Failed | Raised:
        return Failed("its workers died") if isinstance(error, distributed.KilledWorker) else Raised(error)


class Demand:
    """Shows an adaptive cluster that there is work for more threads.

    Such a cluster grows with the work that waits in its scheduler, but a point that waits there grows stale.
    Placeholders wait instead: tasks that need a resource which no worker has, and so never run.
    """

    def __init__(self, client: distributed.Client) -> None:
        self.client = client
        self.placeholders: list[distributed.Future] = []
        # The cluster aims at one thread for each `target` seconds of waiting work.
        target = parse_timedelta(config.get("distributed.adaptive.target-duration"))
        assumed = parse_timedelta(config.get("distributed.scheduler.unknown-task-duration"))
        self.per_thread = target / assumed

    def set(self, threads: int) -> None:
        """Keep as many placeholders as call for that many threads."""
        # Of a cluster that is reached only by its address, we cannot know whether it adapts.
        fixed_size = getattr(self.client.cluster, "_adaptive", "unknown") is None
        count = 0 if fixed_size else math.floor(threads * self.per_thread)
        del self.placeholders[count:]  # Dask drops a task when its future goes
        if missing := count - len(self.placeholders):
            self.placeholders += self.client.map(placeholder, range(missing), resources={"mutandis": 1}, pure=False)


class Shipment(distributed.WorkerPlugin):
    """The pickled objective. As a plugin it goes once to each worker, also to those that join later."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload

    def setup(self, worker: distributed.Worker) -> None:
        self.objectives: dict[int, Objective] = {}  # one copy a thread, since a model may change as it runs

    def objective(self, data: tuple[Any, ...]) -> Objective:
        """The calling thread's objective, with `data` in the places of the futures that it referred to."""
        thread = threading.get_ident()
        if thread not in self.objectives:
            self.objectives[thread] = _FuturesResolved(self.payload, data).load()
        return self.objectives[thread]


def evaluate(name: str, x: Array, ticket: int | None, *data: Any) -> Any:
    """The task for one point. When the evaluation begins, it puts any `ticket` into the run's queue."""
    shipment: Any = distributed.get_worker().plugins[name]
    objective = shipment.objective(data)
    if ticket is not None:
        with closing(distributed.Queue(name)) as starts:  # the scheduler keeps a queue until each opening is closed
            starts.put(ticket)
    return objective(x)


def placeholder(number: int) -> None:
    """The task that `Demand` submits."""


class _FuturesApart(Pickler):
    """Collects Dask futures, however deep in the arguments, and pickles only their places in that list."""

    def __init__(self, futures: list[distributed.Future], file: io.BytesIO) -> None:
        super().__init__(file)
        self.futures = futures

    def persistent_id(self, obj: Any) -> int | None:
        if not isinstance(obj, distributed.Future):
            return None
        self.futures.append(obj)
        return len(self.futures) - 1


class _FuturesResolved(pickle.Unpickler):
    def __init__(self, payload: bytes, data: tuple[Any, ...]) -> None:
        super().__init__(io.BytesIO(payload))
        self.data = data

    def persistent_load(self, place: int) -> Any:
        return self.data[place]
