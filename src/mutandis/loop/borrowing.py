"""Which kind of pool the user's executor calls for."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from mutandis.common import threads
from mutandis.loop.executors import Executor
from mutandis.loop.objective import Objective
from mutandis.loop.parallel import Pool

if TYPE_CHECKING:
    from mutandis.loop.submitit import Jobs


def _pool_on(executor: Any, objective: Objective, workers: int | None, timed: bool) -> "Executor | Jobs":
    if (distributed := sys.modules.get("distributed")) is not None:
        if isinstance(executor, distributed.Client):
            executor = executor.get_executor()
        if isinstance(executor, distributed.cfexecutor.ClientExecutor):
            from mutandis.loop.dask import Dask

            return Dask(executor, objective, workers, timed)
    if (submitit := sys.modules.get("submitit")) is not None and isinstance(executor, submitit.Executor):
        from mutandis.loop.submitit import Jobs

        return Jobs(executor, objective, workers, timed)
    return Executor(executor, objective, workers, timed)


@contextmanager
def borrowed(executor: Any, objective: Objective, workers: int | None, *, timed: bool) -> Iterator[Pool]:
    """A pool on `executor`, which is left running. If it is `timed`, it reports when evaluations begin."""
    pool = _pool_on(executor, objective, workers, timed)
    with closing(pool), threads.shared() if pool.in_process else nullcontext():
        yield pool
