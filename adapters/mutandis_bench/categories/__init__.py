"""Problems with 3 to 6 real, 0 to 3 integer and 3 to 6 categorical variables of five shuffled levels.

The choices add up, move the optimum of the numbers, or interact. An optimiser gets the space alone.
The figures at 100, 300 and 1000 evaluations are those of one run.

  regret    the median over instances of the best value so far, less the optimum; at least 1e-8
  No worse  the problems on which the regret is at most that of the better of catcmawm and tpe

  catcmawm  the cmaes package's CatCMAwM     tpe  Optuna's TPESampler     sampler  MutandisSampler in Optuna
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial

import numpy as np

from mutandis_bench.categories.problems import FAMILIES, Array, instance
from mutandis_bench.categories.solvers import PEERS, solve
from mutandis_bench.runner import campaign, options, scores, strategies, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.referee import Referee
from mutandis_bench.runner.trial import measure

BUDGETS = (100, 300, 1000)
RIVALS = ("catcmawm", "tpe")
FLOOR = 1e-8


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *RIVALS], PEERS)
    options.add_names(parser, "--functions", list(FAMILIES))
    options.add_evaluations(parser, BUDGETS[-1])
    options.add_campaign(parser, "1-5", coco=False, per_function=False)


def run(args: Namespace) -> None:
    strategies.check(args.optimizers, PEERS)
    cases = [_case(name, number, args.evaluations) for number in args.instances for name in args.functions]
    path = args.out / "categories.csv"
    records = campaign.collect([Run(label, case) for case in cases for label in args.optimizers], args, path, perform)
    budgets = [*(budget for budget in BUDGETS if budget < args.evaluations), args.evaluations]
    print(f"categories: median regret after {' / '.join(map(str, budgets))} evaluations\n")
    print(tables.markdown(_rows(records, budgets)))
    print(f"Runs: {path}")


def perform(run: Run) -> Record:
    family, budget = FAMILIES[run.case.name], int(run.case.variant)
    function = instance(family, run.case.random("problem"))
    referee = Referee(budget=budget)

    def refereed(x: Array, z: Array, places: Array) -> float:
        with referee.evaluation():
            value = function(x, z, places)
            referee.score(value)
            return value

    return measure(run, referee, partial(solve, run.optimizer, family, refereed, budget, run.case.seed))


def regret(records: Sequence[Record], budget: int) -> float:
    """The median of the least errors within `budget` evaluations."""
    return max(float(np.median([record.best_within(budget) for record in records])), FLOOR)


def _case(name: str, number: int, budget: int) -> Case:
    family = FAMILIES[name]
    return Case("categories", str(budget), 0, family.reals + family.integers + family.categories, number, name)


def _rows(records: Sequence[Record], budgets: Sequence[int]) -> list[tables.Row]:
    """A row for each problem, and if a rival has run, one that counts where the others are no worse."""
    rows: list[tables.Row] = []
    wins: dict[str, Array] = {}
    for name, runs in scores.group(records, lambda record: record.case.name).items():
        groups = scores.group(runs, lambda record: record.optimizer)
        regrets = {label: [regret(own, budget) for budget in budgets] for label, own in groups.items()}
        cells = {label: " / ".join(tables.figure(value, 2) for value in own) for label, own in regrets.items()}
        rows.append({"Problem": name, **cells})
        if rivals := [regrets[label] for label in RIVALS if label in regrets]:
            for label in regrets.keys() - RIVALS:
                wins[label] = wins.get(label, 0) + (regrets[label] <= np.min(rivals, axis=0))
    if wins:
        counts = {label: " / ".join(map(str, own)) for label, own in wins.items()}
        rows.append({"Problem": f"No worse, of {len(rows)}", **counts})
    return rows
