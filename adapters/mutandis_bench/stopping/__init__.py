"""Evaluations until the call returns, on smooth problems with no budget and no target.

  nist   NIST's 27 certified regressions from both official starts, through least_squares
  ones   the same from a start of ones
  small  14 likelihoods and sums of squares of generated data, through minimize. An instance has its own data

The first two need --nist, a folder with NIST's files such as Misra1a.dat. An optimiser gets the start, and a strategy
of mutandis a seed. The view "exact" shows the function as it is. The view "printed" rounds the point and each
result to six significant digits.

  Right     the runs whose answer has a true value within 1e-6 of the least, relatively; within 1e-4 if printed
  Found     evaluations until the first such point, as a geometric mean over the right runs
  Returned  evaluations until the call returned, over the same runs
  / SciPy   that, divided by the figure of least-squares or nelder-mead, over the runs that both get right
  Cut off   the runs that had not returned after 5000 evaluations. The best point stands for their answer

  least-squares, nelder-mead, bfgs   SciPy's, with their defaults
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.runner import campaign, options, scores, strategies, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.referee import Referee, first_hits
from mutandis_bench.runner.trial import measure
from mutandis_bench.runner.views import VIEWS
from mutandis_bench.stopping import nist, small
from mutandis_bench.stopping.problem import TOLERANCES, Problem

CUT_OFF = 5000
#: The peers of each set. The others are compared with the first.
PEERS = {"nist": ["least-squares"], "ones": ["least-squares"], "small": ["nelder-mead", "bfgs"]}
ALL_PEERS = ("least-squares", "nelder-mead", "bfgs")
NIST_STARTS = {"nist": ["1", "2"], "ones": ["ones"]}


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *ALL_PEERS], ALL_PEERS)
    parser.add_argument(
        "--nist", type=_folder, metavar="DIR", help="the folder of NIST's files; without it, only small"
    )
    options.add_names(parser, "--sets", list(PEERS))
    options.add_names(parser, "--views", list(TOLERANCES))
    options.add_names(parser, "--functions", [*nist.MODELS, *small.STATEMENTS])
    options.add_campaign(parser, "1", coco=False)


def run(args: Namespace) -> None:
    strategies.check(args.optimizers, ALL_PEERS)
    runs = [
        Run(label, case)
        for case in _cases(args)
        for label in strategies.entrants(args.optimizers, PEERS[case.suite], ALL_PEERS)
    ]
    if not runs:
        raise UsageError("no run has one of these --optimizers, --sets and --functions; NIST's sets need --nist")
    path = args.out / "stopping.csv"
    records = campaign.collect(runs, args, path, partial(perform, folder=args.nist))
    print("stopping: evaluations until the answer was found, and until the call returned\n")
    print(tables.markdown(list(_summary(records))))
    if args.per_function:
        print("Found / returned, for each instance\n")
        print(tables.markdown(list(_details(records))))
    print(f"Runs: {path}")


def load(suite: str, name: str, instance: int, folder: Path | None) -> Problem:
    """A problem of the set `suite`. One of NIST's is named with its start, as in "Misra1a/2"."""
    return small.load(name, instance) if suite == "small" else nist.load(folder, *name.split("/"))


def perform(run: Run, folder: Path | None = None) -> Record:
    """The record's error is that of the answer. Its hit, if the answer is right, is where that was found."""
    case = run.case
    problem = load(case.suite, case.name, case.instance, folder)
    referee = Referee(budget=CUT_OFF)
    answers = []

    def seen(x: np.ndarray) -> np.ndarray:
        with referee.evaluation(), np.errstate(all="ignore"):
            referee.score(problem.value(x), tuple(x.tolist()))
            return VIEWS[case.variant](problem.function, x, case.seed)

    def solve() -> None:
        answers.append(_answer(run, replace(problem, function=seen)))

    record = measure(run, referee, solve, quiet=run.optimizer in ALL_PEERS)
    value = problem.value(answers[0]) if answers else referee.best_value
    target = problem.target(case.variant)
    hits = first_hits(record.improvements, [target]) if value <= target else ()
    return replace(record, error=value - problem.least, hits=hits)


def _folder(text: str) -> Path:
    return Path(text).resolve()  # a run has a working directory of its own


def _answer(run: Run, problem: Problem) -> np.ndarray:
    x0 = problem.x0.copy()
    if run.optimizer == "least-squares":
        try:
            return optimize.least_squares(problem.function, x0).x
        except ValueError:  # it refuses residuals or a Jacobian that are not finite
            return x0
    if run.optimizer in ALL_PEERS:
        return optimize.minimize(lambda x: problem.function(x)[0], x0, method=run.optimizer).x
    name, settings = strategies.parse(run.optimizer)
    if problem.data is None:
        return mt.minimize(lambda x: problem.function(x)[0], x0, strategy=name, seed=run.case.seed, **settings).x
    return mt.least_squares(problem.function, x0, strategy=name, seed=run.case.seed, **settings).x


def _cases(args: Namespace) -> Iterator[Case]:
    for suite, view, instance in product(args.sets, args.views, args.instances):
        if suite == "small":
            names = [name for name in args.functions if name in small.STATEMENTS]
        else:
            models = [name for name in args.functions if name in nist.MODELS and args.nist]
            names = [f"{model}/{start}" for model in models for start in NIST_STARTS[suite]]
        for name in names:
            yield Case(suite, view, 0, len(load(suite, name, instance, args.nist).x0), instance, name)


def _summary(records: Sequence[Record]) -> Iterator[tables.Row]:
    returned = {(record.optimizer, record.case): record.evaluations for record in records if record.hits}
    for (suite, view, label), runs in scores.group(
        records, lambda r: (r.case.suite, r.case.variant, r.optimizer)
    ).items():
        right = [record for record in runs if record.hits]
        rival = PEERS[suite][0]
        ratios = [r.evaluations / returned[rival, r.case] for r in right if (rival, r.case) in returned]
        yield {
            "Set": suite,
            "View": view,
            "Optimiser": label,
            "Right": f"{len(right)} of {len(runs)}",
            "Found": scores.geometric([record.hits[0] for record in right]).value,
            "Returned": scores.geometric([record.evaluations for record in right]).value,
            "/ Found": scores.geometric([record.evaluations / record.hits[0] for record in right]).value,
            "/ SciPy": scores.geometric(ratios).value,
            "Cut off": sum(record.evaluations == CUT_OFF for record in runs),
        }


def _details(records: Sequence[Record]) -> Iterator[tables.Row]:
    for (name, view), runs in scores.group(records, lambda r: (r.case.name, r.case.variant)).items():
        cells = {
            label: ", ".join(f"{record.hits[0] if record.hits else 'wrong'} / {record.evaluations}" for record in own)
            for label, own in scores.group(runs, lambda record: record.optimizer).items()
        }
        yield {"Problem": name, "n": runs[0].case.dimension, "View": view, **cells}
