"""Functions of COCO's bbob less their optimum, plus N(0, 1) or times exp(N(0, 1)).

Start, step size and budget are those of `bbob`. The score is the regret: the geometric mean of the true
error at the optimiser's answer after 1000·n evaluations, each floored at 1e-8. The answer of mutandis is
result.x; a peer's is its mean after the last whole generation, not its luckiest sample. The plot shows
the true errors of the evaluated points, and so the search, not the answer.

  ipop           pycma's IPOP-CMA-ES
  noise-handler  the same with pycma's NoiseHandler
  lra            the cmaes package with learning-rate adaptation
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from mutandis_bench.coco import campaign, targets
from mutandis_bench.coco.report import describe, draw
from mutandis_bench.coco.suites import NOISES
from mutandis_bench.runner import options, scores, tables
from mutandis_bench.runner.records import Record

PEERS = ("ipop", "noise-handler", "lra")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto:noisy=True", "auto", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", "5,20", options.COCO_DIMENSIONS)
    options.add_numbers(parser, "--functions", "1,6,8,10,14,17", range(1, 25))
    options.add_campaign(parser, "1-5", coco=False)


def run(args: Namespace) -> None:
    runs = [run for noise in NOISES for run in campaign.plan(args, "noisy", noise)]
    records = campaign.complete(runs, args, PEERS)
    print(f"noisy: regret {describe(args)}\n")
    print(tables.by_optimizer(records, lambda own: {**_regrets(own), "Both": targets.regret(own)}))
    if args.per_function:
        print(f"Regret, {' / '.join(NOISES)}\n")
        print(tables.by_function(records, _function_cell))
    draw(records, args, "noisy")


def _regrets(records: Sequence[Record]) -> dict[str, scores.Estimate]:
    noises = scores.group(records, lambda record: record.case.variant)
    return {noise.capitalize(): targets.regret(runs) for noise, runs in noises.items()}


def _function_cell(records: Sequence[Record]) -> str:
    return " / ".join(tables.figure(regret.value, digits=2) for regret in _regrets(records).values())
