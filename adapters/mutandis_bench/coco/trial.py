"""One run, from posing the problem to its record."""

import math
import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

from mutandis_bench.coco import strategies
from mutandis_bench.coco.peers import PEERS
from mutandis_bench.coco.problem import Problem
from mutandis_bench.coco.referee import TargetReferee
from mutandis_bench.coco.suites import NOISES, pose
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.trial import measure, warm_up

# Long enough for an optimiser to load what it imports on first use.
WARM_UP_EVALUATIONS = 300


def perform(run: Run, coco: Path | None = None, cutoff: int | None = None) -> Record:
    """Carry out a run, which leaves files in the working directory.

    With `coco`, keep COCO's log under that directory. With `cutoff`, end after so many evaluations,
    whatever budget the optimiser was promised.
    """
    easy_case = Case(run.case.suite, "", function=2, dimension=5, instance=1)
    warm_up(_measure, Run(run.optimizer, easy_case), WARM_UP_EVALUATIONS)
    record = _measure(run, cutoff, observed=coco is not None)
    if coco is not None:
        shutil.rmtree(coco_folder(coco, run), ignore_errors=True)
        shutil.copytree("exdata/run", coco_folder(coco, run))
    return record


def coco_folder(root: Path, run: Run) -> Path:
    """Where a run's log goes. cocopp takes its parent as one algorithm."""
    case = run.case
    suite = "-".join(filter(None, [case.suite, case.variant]))
    return root / suite / _plain(run.optimizer) / f"f{case.function}-n{case.dimension}-i{case.instance}"


def _plain(label: str) -> str:
    return re.sub(r"[^\w.=-]+", "_", label)


def _measure(run: Run, cutoff: int | None, observed: bool = False) -> Record:
    with pose(run.case, _plain(run.optimizer) if observed else None) as (problem, referee):
        referee.budget = cutoff or referee.budget
        record = measure(run, referee, partial(_solve, run.optimizer, problem), quiet=run.optimizer in PEERS)
        error = _regret(referee) if run.case.variant in NOISES else referee.best_value
    return replace(record, error=error, hits=referee.hits, improvements=())


def _solve(optimizer: str, problem: Problem) -> None:
    if optimizer in PEERS:
        PEERS[optimizer](problem)
    elif problem.round_size is not None:
        strategies.ask_and_tell(optimizer, problem, problem.round_size)
    else:
        strategies.minimize(optimizer, problem)


def _regret(referee: TargetReferee) -> float:
    if referee.recommendation is None:
        raise ValueError(f"it gave no answer within its budget of {referee.budget} evaluations")
    error = float(referee.function(referee.recommendation)) - referee.optimum
    return math.inf if math.isnan(error) else error
