"""MutandisSampler beside Optuna's own samplers, in studies of 300 trials on COCO's 24 noiseless functions.

Each variable is `suggest_float(name, -5, 5)`, and a sampler gets a seed and nothing else. The studies are in
memory, and take turns in one process on one thread.

  Lower than ...  the share of the problems on which the best value is strictly lower than that sampler's
  ms/trial        CPU time outside the objective, Optuna's own included; rows kept by --resume keep their time

  cmaes  CmaEsSampler     tpe  TPESampler     random  RandomSampler, which shows what Optuna itself costs
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.coco.campaign import plan
from mutandis_bench.coco.suites import pose
from mutandis_bench.runner import campaign, options, scores, strategies, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.trial import measure, warm_up

PEERS = {"cmaes": "CmaEsSampler", "tpe": "TPESampler", "random": "RandomSampler"}
# Enough for every sampler to load what it imports on first use.
WARM_UP_TRIALS = 30


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", "cmaes", "tpe"], PEERS)
    options.add_numbers(parser, "--dimensions", "5", options.COCO_DIMENSIONS)
    options.add_numbers(parser, "--functions", "1-24", range(1, 25))
    options.add_numbers(parser, "--instances", "1-5", options.INSTANCES)
    add = parser.add_argument
    add("--trials", type=options.positive, default=300, metavar="N", help="in one study (default: %(default)s)")
    add("--per-function", action="store_true", help="also print the median error on each function")
    options.add_resume(parser)
    parser.set_defaults(workers=1)  # so that the times compare


def run(args: Namespace) -> None:
    mt.require("optuna", extra="optuna").logging.set_verbosity("WARNING")
    for label in args.optimizers:
        try:
            _sampler(label, seed=0)
        except (TypeError, ValueError) as error:
            raise UsageError(f"{label}: {error}\nThe peers here are {', '.join(PEERS)}.") from error
    path = args.out / f"optuna-{args.trials}.csv"
    results = campaign.collect(plan(args, "bbob"), args, path, partial(_perform, trials=args.trials))
    for _, same_size in sorted(scores.group(results, lambda record: record.case.dimension).items()):
        print(tables.markdown(_rows(same_size)))
    if args.per_function:
        print(tables.by_function(results, lambda own: float(np.median([record.error for record in own]))))


def _sampler(label: str, seed: int) -> Any:
    if label in PEERS:
        return getattr(mt.require("optuna", extra="optuna").samplers, PEERS[label])(seed=seed)
    name, own = strategies.parse(label)
    return mt.require("mutandis_optuna", extra="optuna").MutandisSampler(name, seed=seed, **own)


def _perform(run: Run, trials: int) -> Record:
    warm_up(_measure, Run(run.optimizer, Case("bbob", "", function=2, dimension=5, instance=1)), WARM_UP_TRIALS)
    return _measure(run, trials)


def _measure(run: Run, trials: int) -> Record:
    names = [f"x{i}" for i in range(run.case.dimension)]
    study = mt.require("optuna", extra="optuna").create_study(sampler=_sampler(run.optimizer, run.case.seed))
    with pose(run.case) as (_, referee):
        referee.budget = trials
        referee.last_target = -np.inf

        def objective(trial: Any) -> float:
            return referee.evaluate(np.array([trial.suggest_float(name, -5, 5) for name in names]))

        record = measure(run, referee, partial(study.optimize, objective, trials))
    return replace(record, hits=referee.hits, improvements=())


def _rows(results: Sequence[Record]) -> list[tables.Row]:
    """A row for each sampler; all have met the same problems in the same order."""
    samplers = scores.group(results, lambda record: record.optimizer)
    rows: list[tables.Row] = []
    for label, own in samplers.items():
        row: dict[str, object] = {"n": own[0].case.dimension, "Sampler": label, "Problems": len(own)}
        for peer in filter(samplers.__contains__, PEERS):
            wins = [float(ours.error < theirs.error) for ours, theirs in zip(own, samplers[peer], strict=True)]
            row[f"Lower than {peer}"] = "" if peer == label else tables.fraction(scores.estimate(wins))
        row["ms/trial"] = scores.own_microseconds(own) / 1000
        if "cmaes" in samplers:
            row["Time / cmaes"] = scores.own_microseconds(own) / scores.own_microseconds(samplers["cmaes"])
        rows.append(row)
    return rows
