"""Twenty real problems, stated as their users state them: a box or a start, and nothing else.

  calibration  four models of PINTS and spotpy's HYMOD, as residuals. A strategy runs through least_squares
  design       five designs of CEC 2020, from enoppy. Constraints come only with an evaluation
  policies     five of Gymnasium's environments, from zeros. Only inverted-pendulum has episodes with random seeds
  hard         three of ESA's trajectories, from fcmaes, and pygmo's clusters of 10 and 13 atoms

Each has three budgets, and an instance is a seed. A strategy of mutandis gets a run for each budget. A peer does not
plan for its budget, so one run is read at all three. A run's result is its best feasible value. With random episodes
it is the answer's mean over 20 other episodes, and a peer too gets a run for each budget.

The score is the share of pairings of seeds won, with values within 1% as half: against ipop, and against the peer
with the best median at each problem and budget. A third of the problems is set aside: nothing is tuned on them.

  ipop            pycma's IPOP-CMA-ES; its augmented Lagrangian under constraints
  de              SciPy's differential evolution, on all but the policies
  least-squares   SciPy's, on calibrations          slsqp  SciPy's, on designs
  dual-annealing  SciPy's, on the hard problems     snes   PINTS' SNES, on policies

Peers have their default settings, and restart from random points of the box. A first step is a quarter of each
range, or 0.5 without bounds. Needs the extra "applications".
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from mutandis_bench.applications import pairings, solvers
from mutandis_bench.applications.catalogue import APPLICATIONS, SET_ASIDE
from mutandis_bench.applications.problem import Problem
from mutandis_bench.applications.solvers import PEERS, PEERS_OF_JOB, Task
from mutandis_bench.cli import UsageError
from mutandis_bench.runner import campaign, options, strategies, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.referee import Referee
from mutandis_bench.runner.trial import measure

NOISY = ("inverted-pendulum",)
SIZES = ("small", "medium", "large")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_names(parser, "--jobs", list(PEERS_OF_JOB))
    options.add_names(parser, "--functions", list(APPLICATIONS))
    parser.add_argument("--tuned-on", action="store_true", help=f"leave out those set aside: {', '.join(SET_ASIDE)}")
    text = f"some of each problem's three ({', '.join(SIZES)}), or numbers of evaluations (default: the three)"
    parser.add_argument("--budgets", nargs="+", type=_budget, default=SIZES, metavar="SIZE", help=text)
    options.add_campaign(parser, "1-5", coco=False)


def run(args: Namespace) -> None:
    strategies.check(args.optimizers, PEERS)
    readings = {reading: _run_for(*reading) for reading in _readings(args)}
    if not readings:
        raise UsageError("no run has one of these --optimizers, --jobs and --functions at once")
    runs = list(dict.fromkeys(readings.values()))
    path = args.out / "applications.csv"
    records = dict(zip(runs, campaign.collect(runs, args, path, perform), strict=True))

    values: dict[tuple[str, int], dict[str, list[float]]] = {}
    for (name, budget, label, _), source in readings.items():
        values.setdefault((name, budget), {}).setdefault(label, []).append(_result(records[source], budget))
    contests = [pairings.Contest(name, budget, own) for (name, budget), own in values.items()]
    ours = [label for label in args.optimizers if label not in PEERS]
    if ours:
        print(f"applications: share of pairings won (seeds: {len(args.instances)})\n")
        print(tables.markdown(list(pairings.summary(contests, ours))))
    if args.per_function or not ours:
        print("Pairings won against ipop / the strongest peer, and each optimiser's median\n")
        print(tables.markdown(list(pairings.details(contests, ours))))
    print(f"Runs: {path}")


def perform(run: Run) -> Record:
    """The record's error is the run's result."""
    case, budget = run.case, int(run.case.variant)
    referee = Referee(budget=budget)
    problem = APPLICATIONS[case.name].state(case.random("problem"))
    objective = problem.objective if case.name in NOISY else _remembered(case.name)

    def refereed(x: np.ndarray) -> Any:
        with referee.evaluation():
            outcome = objective(np.array(x, dtype=float))
            referee.score(problem.value(outcome), tuple(map(float, x)))
            return outcome

    task = Task(replace(problem, objective=refereed), budget, case.seed)
    solve = PEERS.get(run.optimizer, partial(solvers.mutandis, run.optimizer))
    record = measure(run, referee, partial(solve, task), quiet=run.optimizer in PEERS)
    if problem.true_value is None:
        return record
    answer = np.array(record.best_point) if task.answer is None else task.answer
    return replace(record, error=problem.true_value(answer), improvements=(), best_point=tuple(answer.tolist()))


def state(name: str, instance: int = 1) -> Problem:
    """The application `name`, as the runs of this instance get it."""
    return APPLICATIONS[name].state(_case(name, 0, instance).random("problem"))


@lru_cache(maxsize=1)
def _remembered(name: str) -> Callable[[np.ndarray], Any]:
    """The objective, worked out once for each point: the runs of one seed at three budgets begin alike."""
    objective = state(name).objective
    outcome = lru_cache(maxsize=10_000)(lambda point: objective(np.frombuffer(point).copy()))
    return lambda x: deepcopy(outcome(x.tobytes()))


def _budget(text: str) -> str | int:
    return text if text in SIZES else options.positive(text)


def _case(name: str, budget: int, instance: int) -> Case:
    return Case("applications", str(budget), 0, APPLICATIONS[name].dimension, instance, name)


def _readings(args: Namespace) -> Iterator[tuple[str, int, str, int]]:
    """The application, budget, optimiser and instance of each result that the command line asks for."""
    for name in args.functions:
        application = APPLICATIONS[name]
        if application.job not in args.jobs or (args.tuned_on and name in SET_ASIDE):
            continue
        sizes = dict(zip(SIZES, application.budgets, strict=True))
        labels = strategies.entrants(args.optimizers, PEERS_OF_JOB[application.job], PEERS)
        for instance, label, size in product(args.instances, labels, args.budgets):
            yield name, sizes.get(size, size), label, instance


def _run_for(name: str, budget: int, label: str, instance: int) -> Run:
    if label in PEERS and name not in NOISY:
        budget = max(budget, *APPLICATIONS[name].budgets)
    return Run(label, _case(name, budget, instance))


def _result(record: Record, budget: int) -> float:
    return record.error if record.case.name in NOISY else record.best_within(budget)
