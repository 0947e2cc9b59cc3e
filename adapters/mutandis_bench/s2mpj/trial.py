"""One run on a problem of S2MPJ, and its scores."""

from dataclasses import replace
from functools import partial

import numpy as np

import mutandis as mt
from mutandis_bench.runner import strategies
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.trial import measure, warm_up
from mutandis_bench.s2mpj import catalogue, model
from mutandis_bench.s2mpj.catalogue import TOLERANCES, Entry, Kind
from mutandis_bench.s2mpj.model import FEASIBILITY_TOLERANCE
from mutandis_bench.s2mpj.peers import PEERS
from mutandis_bench.s2mpj.referee import ViewReferee
from mutandis_bench.s2mpj.statement import Statement

#: In units of n + 1 evaluations, which is what one gradient costs.
BUDGET = 100
# Long enough for an optimiser to load what it imports on first use.
WARM_UP_EVALUATIONS = 30


def case_of(entry: Entry, view: str, instance: int) -> Case:
    return Case(entry.kind.value, view, 0, entry.dimension, instance, entry.name)


def entry_of(case: Case) -> Entry:
    return catalogue.entries()[Kind(case.suite), case.name]


def perform(run: Run, whole_budget: bool = False) -> Record:
    first = next(entry for entry in catalogue.entries().values() if entry.kind.value == run.case.suite)
    warm_up(_measure, Run(run.optimizer, case_of(first, "exact", instance=1)), WARM_UP_EVALUATIONS)
    return _measure(run, None, whole_budget)


def rescore(record: Record) -> Record:
    """The record as it stands against the present best known value."""
    entry = entry_of(record.case)
    return replace(record, error=best_value(record) - entry.best_known, hits=entry.hits(record.improvements))


def best_value(record: Record) -> float:
    return record.best_within(record.evaluations)


def solved(record: Record) -> bool:
    return len(record.hits) == len(TOLERANCES)


def was_ended_at_last_target(record: Record) -> bool:
    """Whether the run went no further than what was the last target when it was made."""
    return solved(record) and record.hits[-1] == record.evaluations


def _measure(run: Run, cutoff: int | None, whole_budget: bool = True) -> Record:
    case, entry = run.case, entry_of(run.case)
    truth = model.load(entry.kind, entry.name)
    budget = BUDGET * (entry.dimension + 1)
    referee = ViewReferee(truth, case.variant, case.seed, budget=cutoff or budget)
    if not whole_budget:
        referee.last_target = entry.targets[-1]
    problem = Statement(referee.evaluate, truth.x0.copy(), truth.lower.copy(), truth.upper.copy(), budget, case.seed)
    solve = partial(_solve, run.optimizer, entry.kind, problem)
    return rescore(measure(run, referee, solve, quiet=run.optimizer in PEERS[entry.kind]))


def _solve(optimizer: str, kind: Kind, problem: Statement) -> None:
    if optimizer in PEERS[kind]:
        PEERS[kind][optimizer](problem.in_first_steps())
    else:
        _run_mutandis(optimizer, kind, problem)


def _run_mutandis(label: str, kind: Kind, problem: Statement) -> None:
    """Run a strategy as a user would: one call, with the problem's statement and nothing else."""
    name, options = strategies.parse(label)
    options |= {"strategy": name, "budget": problem.budget, "seed": problem.seed}
    if np.isfinite([problem.lower, problem.upper]).any():
        options["bounds"] = np.column_stack([problem.lower, problem.upper]).tolist()

    def value_and_constraints(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, inequalities, equalities = problem.evaluate(x)
        band = np.concatenate([equalities, -equalities]) - FEASIBILITY_TOLERANCE
        return value, np.concatenate([inequalities, band])

    if kind.has_residuals:
        mt.least_squares(lambda x: problem.evaluate(x).equalities, problem.x0, **options)
    elif kind is Kind.CONSTRAINED:
        mt.minimize(value_and_constraints, problem.x0, **options)
    else:
        mt.minimize(lambda x: problem.evaluate(x).value, problem.x0, **options)
