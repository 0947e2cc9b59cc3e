"""COCO's 24 noiseless functions, without bounds, with a budget of 1000·n evaluations.

All optimisers start at the same point, uniform in [-4, 4]^n, with a step size of 2; the seed follows
from the problem's identity. A peer restarts at a new such point. A strategy of mutandis gets x0, sigma0,
budget and seed, and nothing else. A run is ended from outside at the last target.

  share   of the 51 targets 1e2, 10^1.8, ..., 1e-8 (above the optimum) reached within a budget
  cost    geometric mean of evaluations/n to 1e-8 on f1, 2, 5, 6, 8-12 and 14; a miss counts 2000
  oracle  the best of the chosen peers for each problem and budget

  ipop    pycma's IPOP-CMA-ES           lra    the cmaes package with learning-rate adaptation
  lq      pycma's lq-CMA-ES             slsqp  SciPy's SLSQP with finite differences and restarts
  ngopt   Nevergrad's NGOpt (needs the extra "peers")

IPOP-CMA-ES sees only ranks, but its stop on small changes of value fires early under --transform
fourth-power. The fair bar for every transform is therefore its cost without one.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from mutandis_bench.coco import campaign, targets
from mutandis_bench.coco.report import report, shares
from mutandis_bench.coco.suites import TRANSFORMS
from mutandis_bench.runner import options, scores, tables
from mutandis_bench.runner.records import Record

PEERS = ("ipop", "lq", "lra", "ngopt", "slsqp")
COST_FUNCTIONS = (1, 2, 5, 6, 8, 9, 10, 11, 12, 14)


def add_arguments(parser: ArgumentParser, dimensions: str = "5,10,20", instances: str = "1-5") -> None:
    options.add_common(parser, ["auto", "cma", "ipop"], PEERS)
    options.add_numbers(parser, "--dimensions", dimensions, options.COCO_DIMENSIONS)
    options.add_numbers(parser, "--functions", "1-24", range(1, 25))
    options.add_campaign(parser, instances)
    parser.add_argument(
        "--transform", choices=TRANSFORMS, help="show the optimisers log(e), e**4 or e**0.25 of the error e"
    )


def run(args: Namespace) -> None:
    records = campaign.complete(campaign.plan(args, "bbob", args.transform or ""), args, PEERS)
    costed = [record for record in records if record.case.function in COST_FUNCTIONS]
    unimodal = scores.group(costed, lambda record: (record.optimizer, record.case.dimension))

    def summary(runs: Sequence[Record]) -> tables.Row:
        row = dict(shares(runs))
        if own := [record for record in runs if record.case.function in COST_FUNCTIONS]:
            row["Cost"] = cost = targets.cost(own)
            if baseline := unimodal.get(("ipop", own[0].case.dimension)):
                row["Cost / ipop"] = cost.value / targets.cost(baseline).value
        return row

    report(records, args, f"bbob-{args.transform}" if args.transform else "bbob", summary)
