"""The runs that a command line asks for on one of COCO's suites."""

from argparse import Namespace
from collections.abc import Collection, Sequence
from functools import partial
from itertools import product

import mutandis as mt
from mutandis_bench.coco.trial import coco_folder, perform
from mutandis_bench.runner import strategies
from mutandis_bench.runner.campaign import collect
from mutandis_bench.runner.records import Case, Record, Run


def plan(args: Namespace, suite: str, variant: str = "", optimizers: Sequence[str] | None = None) -> list[Run]:
    """The runs that the command line asks for."""
    optimizers = args.optimizers if optimizers is None else optimizers
    grid = product(args.dimensions, args.instances, args.functions, optimizers)
    return [Run(label, Case(suite, variant, f, n, instance)) for n, instance, f, label in grid]


def complete(runs: Sequence[Run], args: Namespace, peers: Collection[str]) -> list[Record]:
    """The records of `runs` on one of COCO's suites."""
    strategies.check(args.optimizers, peers)
    for module in ("cocoex", "matplotlib"):
        mt.require(module, extra="bench")
    coco = args.out.resolve() / "coco" if args.coco else None

    def lacks_log(record: Record) -> bool:
        return coco is not None and not coco_folder(coco, record).exists()

    return collect(runs, args, args.out / f"{runs[0].case.suite}.csv", partial(perform, coco=coco), lacks_log)
