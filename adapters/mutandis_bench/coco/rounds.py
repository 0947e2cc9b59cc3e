"""Rounds to the optimum when k points are evaluated at once, as on k workers that wait for each other.

The functions are the ten of the cost in `bbob`, with its start and step size. A strategy of mutandis is
driven by ask(k) and tell, and is told k in no other way. The budget is 1000 rounds, or 1000·n evaluations
if that is more. A run is ended from outside at an error of 1e-8.

  score  geometric mean of the rounds to 1e-8; a miss counts twice the budget

  ipop   pycma's IPOP-CMA-ES, with its default population rounded up to a multiple of k
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from mutandis_bench.coco import campaign, targets
from mutandis_bench.coco.bbob import COST_FUNCTIONS
from mutandis_bench.coco.report import describe
from mutandis_bench.coco.suites import round_size, rounds_budget
from mutandis_bench.runner import options, scores, tables
from mutandis_bench.runner.records import Record

PEERS = ("ipop",)
ROUND_SIZES = range(1, 1025)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_numbers(parser, "--sizes", "4,16,64", ROUND_SIZES)
    options.add_numbers(parser, "--dimensions", "10", options.COCO_DIMENSIONS)
    options.add_numbers(parser, "--functions", ",".join(map(str, COST_FUNCTIONS)), range(1, 25))
    options.add_campaign(parser, "1-3", coco=False)


def run(args: Namespace) -> None:
    runs = [run for size in args.sizes for run in campaign.plan(args, "rounds", str(size))]
    records = campaign.complete(runs, args, PEERS)
    print(f"rounds: geometric mean of the rounds to 1e-8 {describe(args)}\n")
    print(tables.by_optimizer(records, _summary))
    if args.per_function:
        print(f"Rounds at k = {' / '.join(map(str, args.sizes))}\n")
        print(tables.by_function(records, _function_cell))
    print(f"Runs: {args.out / 'rounds.csv'}")


def rounds(record: Record) -> int:
    """The round in which the last target fell."""
    evaluations = record.hits[-1] if targets.solved(record) else 2 * rounds_budget(record.case)
    return math.ceil(evaluations / round_size(record.case))


def _by_size(records: Sequence[Record]) -> dict[str, scores.Estimate]:
    sizes = scores.group(records, lambda record: round_size(record.case))
    return {f"k = {size}": scores.geometric_mean(runs, rounds) for size, runs in sizes.items()}


def _summary(records: Sequence[Record]) -> tables.Row:
    return {**_by_size(records), "Misses": sum(not targets.solved(record) for record in records)}


def _function_cell(records: Sequence[Record]) -> str:
    return " / ".join(f"{estimate.value:.0f}" for estimate in _by_size(records).values())
