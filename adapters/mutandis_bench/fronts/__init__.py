"""The share of the best known hypervolume that is missing after 30 to 1000 evaluations a variable.

The problems are 15 pairs of bbob functions in [-5, 5]ⁿ, such as 1+2, and pymoo's ZDT1 to 3 and DTLZ2 with three
objectives. Optimisers get the box alone. mutandis starts in its centre, except on DTLZ2, where that is optimal.
The score scales each objective by the ideal and nadir points, and counts every evaluated point. The reference point
is the nadir for the pairs, and 1.1 times that for the rest.

The best known hypervolume is that of all runs in DIR together, with the known front or the line between the two
optima. "Missing" is a geometric mean over the problems, in which less than 1e-4 counts as that; "Share" is the
plain mean of what is not missing.

  nsga2-20, nsga2-100   pymoo's NSGA-II, with that population
  sms-20, sms-100       pymoo's SMS-EMOA
  como-3, como-10       COMO-CMA-ES with so many kernels, for two objectives. It is told the scaling and the reference
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

import mutandis as mt
from mutandis_bench.fronts import problems, runs
from mutandis_bench.fronts.problems import CLASSICS, PAIRS, Case
from mutandis_bench.runner import campaign, options, strategies, tables

#: In evaluations a variable.
BUDGETS = (30, 100, 300, 1000)
# The best known hypervolume is not known more exactly than this.
LEAST_MISSING = 1e-4


class Score(NamedTuple):
    optimizer: str
    case: Case
    missing: dict[int, float]
    """By budget."""
    microseconds: float


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *runs.PEERS], runs.PEERS)
    options.add_numbers(parser, "--dimensions", "5,10", range(3, 101))
    options.add_names(parser, "--functions", PAIRS + CLASSICS)
    options.add_campaign(parser, instances="1", coco=False)
    text = "evaluations a variable (default: %(default)s)"
    parser.add_argument("--budget", type=options.positive, default=BUDGETS[-1], metavar="N", help=text)


def run(args: Namespace) -> None:
    campaign.check_redo(args)
    strategies.check(args.optimizers, runs.PEERS, objectives=2)
    mt.require("moocore", extra="fronts")
    cases = [Case(name, n, i) for n, name, i in product(args.dimensions, args.functions, args.instances)]
    _perform_missing(cases, args)
    scores = [score for case in cases for score in _scores(case, args)]
    raw = [{"optimizer": s.optimizer, **s.case._asdict(), **_columns(s.missing)} for s in scores]
    tables.write_csv(raw, args.out / "fronts.csv")
    print(f"fronts: {len(cases)} problems\n")
    if pairs := [score for score in scores if score.case.name in PAIRS]:
        rows = [_summary(pairs, n, label) for n, label in product(args.dimensions, args.optimizers)]
        print(tables.markdown(rows))
    if singly := [score for score in scores if args.per_function or score.case.name in CLASSICS]:
        print(tables.markdown(_by_problem(singly)))
    print(f"Scores: {args.out / 'fronts.csv'}")


def hypervolume(values: np.ndarray, reference: float) -> float:
    """That of scaled values, one row a point."""
    moocore = mt.require("moocore", extra="fronts")
    inside = values[(values < reference).all(axis=1)]
    return float(moocore.hypervolume(inside, ref=[reference] * values.shape[1])) if len(inside) else 0.0


def _perform_missing(cases: Sequence[Case], args: Namespace) -> None:
    jobs = []
    for case, label in product(cases, args.optimizers):
        budget = args.budget * case.dimension
        path = runs.path_of(args.out / "fronts", label, case, budget)
        if runs.can_run(label, case) and not (args.resume and path.exists() and label not in args.redo):
            jobs.append(runs.Job(path.resolve(), label, case, budget))
    list(campaign.execute(runs.perform_and_write, jobs, args.workers))


def _scores(case: Case, args: Namespace) -> list[Score]:
    problem, n = problems.load(case), case.dimension
    labels = [label for label in args.optimizers if runs.can_run(label, case)]
    paths = {label: runs.path_of(args.out / "fronts", label, case, args.budget * n) for label in labels}
    stored = {path: runs.read(path) for path in runs.folder_of(args.out / "fronts", case).glob("*.npz")}
    everything = np.vstack([problem.known(), *(run.values for run in stored.values())])
    best = hypervolume(problem.scaled(everything), problem.reference)
    budgets = [*(budget for budget in BUDGETS if budget < args.budget), args.budget]
    scores = []
    for label, path in paths.items():
        values = problem.scaled(stored[path].values)
        missing = {budget: 1 - hypervolume(values[: budget * n], problem.reference) / best for budget in budgets}
        scores.append(Score(label, case, missing, 1e6 * stored[path].seconds / len(values)))
    return scores


def _missing(scores: Sequence[Score]) -> dict[int, float]:
    logarithms = np.log([[max(value, LEAST_MISSING) for value in score.missing.values()] for score in scores])
    return dict(zip(scores[0].missing, np.exp(logarithms.mean(axis=0)).tolist(), strict=True))


def _columns(by_budget: dict[int, float], title: str = "Missing") -> dict[str, float]:
    return {f"{title} {budget}·n": value for budget, value in by_budget.items()}


def _summary(scores: Sequence[Score], n: int, label: str) -> tables.Row:
    own = [score for score in scores if (score.case.dimension, score.optimizer) == (n, label)]
    shares = {budget: 1 - float(np.mean([score.missing[budget] for score in own])) for budget in own[0].missing}
    time = float(np.mean([score.microseconds for score in own]))
    return {"n": n, "Optimiser": label, **_columns(_missing(own)), **_columns(shares, "Share"), "Own µs/eval": time}


def _by_problem(scores: Sequence[Score]) -> list[tables.Row]:
    """A row for each problem and budget, with what each optimiser misses."""
    groups: dict[tuple[int, str], dict[str, list[Score]]] = {}
    for score in scores:
        groups.setdefault((score.case.dimension, score.case.name), {}).setdefault(score.optimizer, []).append(score)
    return [
        {"n": n, "Problem": name, "Budget": f"{budget}·n"} | {key: _missing(own)[budget] for key, own in group.items()}
        for (n, name), group in groups.items()
        for budget in scores[0].missing
    ]
