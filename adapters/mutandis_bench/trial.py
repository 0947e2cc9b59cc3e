"""One run, from posing the problem to its record."""

import math
import os
import re
import shutil
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from mutandis_bench import strategies
from mutandis_bench.peers import PEERS
from mutandis_bench.problem import Problem
from mutandis_bench.records import Record, Run
from mutandis_bench.referee import Finished, Referee
from mutandis_bench.suites import NOISES, Case, pose

# Long enough for an optimiser to load what it imports on first use.
WARM_UP_EVALUATIONS = 300


def perform(run: Run, coco: Path | None = None, cutoff: int | None = None) -> Record:
    """Carry out a run on one thread.

    With `coco`, keep COCO's log under that directory. With `cutoff`, end after so many evaluations,
    whatever budget the optimiser was promised.
    """
    try:
        with scratch_directory():
            _warm_up(run.optimizer, run.case.suite)
            with threadpool_limits(1):
                record = _measure(run, coco is not None, cutoff)
            if coco is not None:
                shutil.rmtree(coco_folder(coco, run), ignore_errors=True)
                shutil.copytree("exdata/run", coco_folder(coco, run))
    except Exception as error:
        raise RuntimeError(f"{run.optimizer} failed on {run.case}: {error}") from error
    return record


def coco_folder(root: Path, run: Run) -> Path:
    """Where a run's log goes. cocopp takes its parent as one algorithm."""
    case = run.case
    suite = "-".join(filter(None, [case.suite, case.variant]))
    return root / suite / _plain(run.optimizer) / f"f{case.function}-n{case.dimension}-i{case.instance}"


@contextmanager
def scratch_directory() -> Iterator[None]:
    """Work in a temporary directory, since COCO and pycma write where they stand."""
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        try:
            yield
        finally:
            os.chdir(home)


def _plain(label: str) -> str:
    return re.sub(r"[^\w.=-]+", "_", label)


@cache
def _warm_up(optimizer: str, suite: str) -> None:
    """Keep the time of imports out of a process's first run."""
    case = Case(suite, "", function=2, dimension=5, instance=1)
    _measure(Run(optimizer, case), observed=False, cutoff=WARM_UP_EVALUATIONS)


def _measure(run: Run, observed: bool, cutoff: int | None) -> Record:
    with pose(run.case, _plain(run.optimizer) if observed else None) as (problem, referee):
        referee.budget = cutoff or referee.budget
        start = time.process_time()
        _solve(run.optimizer, problem)
        seconds = time.process_time() - start - referee.seconds
        error = _regret(referee) if run.case.variant in NOISES else referee.best_error
    return Record(run.optimizer, run.case, referee.evaluations, error, seconds, tuple(referee.hits))


def _solve(optimizer: str, problem: Problem) -> None:
    # pycma sets warning filters of its own, so only recording keeps the peers quiet.
    with suppress(Finished), warnings.catch_warnings(record=optimizer in PEERS):
        if optimizer in PEERS:
            warnings.simplefilter("ignore")
            PEERS[optimizer](problem)
        elif problem.round_size is not None:
            strategies.ask_and_tell(optimizer, problem, problem.round_size)
        else:
            strategies.minimize(optimizer, problem)


def _regret(referee: Referee) -> float:
    if referee.recommendation is None:
        raise ValueError(f"it gave no answer within its budget of {referee.budget} evaluations")
    error = float(referee.function(referee.recommendation)) - referee.optimum
    return math.inf if math.isnan(error) else error
