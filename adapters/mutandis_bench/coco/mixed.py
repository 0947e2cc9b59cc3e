"""COCO's bbob-mixint suite: 24 functions in which four variables of five are integers.

All optimisers get the bounds, which variables are integers, a budget of 1000·n evaluations, a step size
of a fifth of each range, and the same start: uniform in the middle four fifths of each range, integers
rounded. A peer restarts at a new such point with twice the population. The score is the share of the 51
targets 1e2, ..., 1e-8 reached.

  ipop    pycma with integer_variables
  margin  CMAwM of the cmaes package, the CMA-ES with margin
"""

from argparse import ArgumentParser, Namespace

from mutandis_bench.coco import campaign
from mutandis_bench.coco.report import report
from mutandis_bench.runner import options

PEERS = ("ipop", "margin")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", "5,10", (5, 10, 20, 40, 80, 160))
    options.add_numbers(parser, "--functions", "1-24", range(1, 25))
    options.add_campaign(parser, "1-3")


def run(args: Namespace) -> None:
    report(campaign.complete(campaign.plan(args, "mixed"), args, PEERS), args, "mixed")
