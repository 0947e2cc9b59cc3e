"""Which loop the arguments of `minimize` call for."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from mutandis.common.checks import count
from mutandis.loop.objective import Objective
from mutandis.loop.parallel import on_workers
from mutandis.loop.run import Run
from mutandis.loop.serial import all_at_once, in_rounds, one_by_one

# More processes than this are a slip of the finger on any one machine.
MAX_PROCESSES = 1024


def plan(
    objective: Objective, vectorized: bool, workers: Any, executor: Any, synchronous: bool, max_eval_time: float
) -> Callable[[Run], None]:
    """The loop, not yet started. Arguments that do not go together are refused."""
    if workers is not None and workers != -1:
        workers = count("workers (or -1, for all cores)", workers)
    if executor is None and workers in (None, 1) and max_eval_time == math.inf:
        return partial(in_rounds, partial(all_at_once if vectorized else one_by_one, objective))
    if vectorized:
        raise ValueError(
            "vectorized=True evaluates a whole round in one call in this process, so it does not go with "
            "workers, executor or max_eval_time; drop one of them"
        )
    if executor is not None:
        from mutandis.loop.borrowing import borrowed

        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                f"executor must be a Dask Client, or of concurrent.futures or submitit, got {executor!r:.200}"
            )
        pool = partial(
            borrowed, executor, objective, None if workers == -1 else workers, timed=max_eval_time < math.inf
        )
        return partial(on_workers, pool, max_eval_time, synchronous)

    from loky import cpu_count

    from mutandis.loop.pickling import pickled_with_script
    from mutandis.loop.processes import processes

    size = cpu_count() if workers == -1 else workers or 1
    if size > MAX_PROCESSES:
        raise ValueError(f"workers={size} is past the limit of {MAX_PROCESSES} processes; pass a Dask executor")
    return partial(
        on_workers, partial(processes, pickled_with_script(objective), size), max_eval_time, synchronous or size == 1
    )
