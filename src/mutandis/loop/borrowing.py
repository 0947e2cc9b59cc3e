"""Which kind of pool the user's executor calls for."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any

from mutandis.common import threads
from mutandis.loop.executors import Executor
from mutandis.loop.objective import Objective


def _pool_on(executor: Any, objective: Objective, workers: int | None, timed: bool) -> Executor:
    if (distributed := sys.modules.get("distributed")) is not None:
        if isinstance(executor, distributed.Client):
            executor = executor.get_executor()
        if isinstance(executor, distributed.cfexecutor.ClientExecutor):
            from mutandis.loop.dask import Dask

            return Dask(executor, objective, workers, timed)
    return Executor(executor, objective, workers, timed)


@contextmanager
def borrowed(executor: Any, objective: Objective, workers: int | None, *, timed: bool) -> Iterator[Executor]:
    """A pool on `executor`, which is left running. If it is `timed`, it reports when evaluations begin."""
    pool = _pool_on(executor, objective, workers, timed)
    with closing(pool), threads.shared() if pool.in_process else nullcontext():
        yield pool
