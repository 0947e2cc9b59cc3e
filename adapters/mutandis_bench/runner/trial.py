"""One run under a referee, from the optimiser's first call to the record."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from mutandis_bench.cli import UsageError
from mutandis_bench.runner.records import Record, Run
from mutandis_bench.runner.referee import Finished, Referee

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def isolated(perform: Callable[[Job], Outcome], run: Job) -> Outcome:
    """Perform a run in a temporary directory, since COCO, pycma and MuJoCo write where they stand."""
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        try:
            return perform(run)
        except (UsageError, ModuleNotFoundError):
            raise
        except Exception as error:
            raise RuntimeError(f"{run} failed: {error}") from error
        finally:
            os.chdir(home)


@cache
def warm_up(perform: Callable[[Run, int], Record], run: Run, evaluations: int) -> None:
    """Make a short run once in each process, so that the time of an optimiser's imports is in no record."""
    perform(run, evaluations)


def measure(run: Run, referee: Referee, solve: Callable[[], object], quiet: bool = False) -> Record:
    """Carry out a run as `own_seconds` does. The record's error is the referee's best value."""
    seconds = own_seconds(referee, solve, quiet)
    improvements = tuple(referee.improvements)
    return Record(
        run.optimizer, run.case, referee.evaluations, referee.best_value, seconds, (), improvements, referee.best_point
    )


def own_seconds(referee: Referee, solve: Callable[[], object], quiet: bool = False) -> float:
    """Call `solve` on one thread until it returns or the referee ends it, and give the optimiser's CPU time.

    With `quiet`, as for a peer, no warning is shown.
    """
    # pycma sets warning filters of its own, so only recording keeps it quiet.
    with threadpool_limits(1), warnings.catch_warnings(record=quiet):
        if quiet:
            warnings.simplefilter("ignore")
        start = time.process_time()
        with suppress(Finished):
            solve()
        return time.process_time() - start - referee.seconds
