"""One optimiser on one problem, and the file that keeps the run."""

import contextlib
import io
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

import mutandis as mt
from mutandis_bench.fronts import problems
from mutandis_bench.fronts.problems import Case, Problem
from mutandis_bench.runner import strategies
from mutandis_bench.runner.referee import Referee
from mutandis_bench.runner.trial import own_seconds


class Job(NamedTuple):
    """A run to be made, and the file for it."""

    path: Path
    optimizer: str
    case: Case
    budget: int


class Run(NamedTuple):
    """What an optimiser evaluated."""

    values: np.ndarray
    """One row an evaluation, in order."""
    seconds: float
    """Its own time."""


@dataclass
class FrontReferee(Referee):
    """The function as optimisers get it. It keeps all values, since no one of them is the best."""

    problem: Problem
    dimension: int
    values: list[np.ndarray] = field(default_factory=list)

    @property
    def objectives(self) -> int:
        return len(self.problem.ideal)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        with self.evaluation():
            self.values.append(self.problem.evaluate(np.clip(x, self.problem.low, self.problem.high)))
            return self.values[-1].copy()


def _pymoo(module: str, name: str, population: int, f: FrontReferee, seed: int) -> None:
    base = mt.require("pymoo.core.problem", extra="fronts").Problem

    class Statement(base):  # type: ignore[misc, valid-type]
        def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = np.array([f(x) for x in X])

    statement = Statement(n_var=f.dimension, n_obj=f.objectives, xl=f.problem.low, xu=f.problem.high)
    algorithm = getattr(mt.require(f"pymoo.algorithms.moo.{module}", extra="fronts"), name)(pop_size=population)
    mt.require("pymoo.optimize", extra="fronts").minimize(statement, algorithm, ("n_eval", f.budget), seed=seed)


def _como(kernels: int, f: FrontReferee, seed: int) -> None:
    """It needs a reference point, and is given the scaled objectives and the one that scores it."""
    comocma, problem = mt.require("comocma", extra="fronts"), f.problem
    starts = np.random.default_rng(seed).uniform(problem.low, problem.high, (kernels, f.dimension))
    options = {"bounds": [problem.low, problem.high], "seed": seed, "verbose": -9, "tolx": 1e-11, "tolfun": 0}
    searches = comocma.get_cmas(starts.tolist(), (problem.high - problem.low) / 4, inopts=options)
    reference = [problem.reference] * f.objectives
    search = comocma.Sofomore(searches, reference_point=reference, opts={"archive": False, "verb_log": 0})
    while not search.stop():
        points = search.ask()
        search.tell(points, [problem.scaled(f(np.asarray(x))).tolist() for x in points])


def _mutandis(label: str, f: FrontReferee, seed: int) -> None:
    """One call with the box alone; but a start is drawn where the default, its centre, would be a gift."""
    name, options = strategies.parse(label)
    low, high = f.problem.low, f.problem.high
    x0 = np.random.default_rng(seed).uniform(low, high, f.dimension) if f.problem.centre_is_optimal else None
    bounds = [(low, high)] * f.dimension
    mt.pareto(f, x0, strategy=name, objectives=f.objectives, bounds=bounds, budget=f.budget, seed=seed, **options)


PEERS: dict[str, Callable[[FrontReferee, int], None]] = {
    "nsga2-20": partial(_pymoo, "nsga2", "NSGA2", 20),
    "nsga2-100": partial(_pymoo, "nsga2", "NSGA2", 100),
    "sms-20": partial(_pymoo, "sms", "SMSEMOA", 20),
    "sms-100": partial(_pymoo, "sms", "SMSEMOA", 100),
    "como-3": partial(_como, 3),
    "como-10": partial(_como, 10),
}


def can_run(optimizer: str, case: Case) -> bool:
    """COMO-CMA-ES is for two objectives."""
    return not (optimizer.startswith("como-") and case.name == "dtlz2")


def perform(optimizer: str, case: Case, budget: int) -> Run:
    solve = PEERS.get(optimizer) or partial(_mutandis, optimizer)
    referee = FrontReferee(problems.load(case), case.dimension, budget=budget)
    seed = zlib.crc32(repr(tuple(case)).encode()) % 2**31
    with contextlib.redirect_stdout(io.StringIO()):
        seconds = own_seconds(referee, partial(solve, referee, seed), quiet=True)
    return Run(np.array(referee.values), seconds)


def folder_of(folder: Path, case: Case) -> Path:
    return folder / f"{case.name}_n{case.dimension}_i{case.instance}"


def path_of(folder: Path, optimizer: str, case: Case, budget: int) -> Path:
    return folder_of(folder, case) / f"{quote(optimizer, safe='')}_{budget}.npz"


def perform_and_write(job: Job) -> None:
    run = perform(job.optimizer, job.case, job.budget)
    job.path.parent.mkdir(parents=True, exist_ok=True)
    draft = job.path.with_suffix(".partial")
    with draft.open("wb") as file:
        np.savez(file, values=run.values, seconds=run.seconds)
    draft.replace(job.path)


def read(path: Path) -> Run:
    with np.load(path) as file:
        return Run(file["values"], float(file["seconds"]))
