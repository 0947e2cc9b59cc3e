"""COCO's bbob-constrained suite: by default its 27 problems with 1, 3 or 9 + floor(3n/4) constraints.

All optimisers start at the suite's initial solution with a step size of 1, no bounds and a budget of
1000·n evaluations; a peer restarts at that point plus a standard normal vector. The score is the share of
the 51 targets 1e2, ..., 1e-8 reached. Only points with all constraints <= 0, exactly, score. Calls of the
constraints are free, and their time is not the optimiser's own. The optimum's value is the objective at
the place that COCO gives for it; no optimiser sees it.

  lagrangian  pycma's augmented Lagrangian (fmin_con2), with restarts that double the population
  slsqp       SciPy's SLSQP with finite differences and restarts
"""

from argparse import ArgumentParser, Namespace

from mutandis_bench.coco import campaign
from mutandis_bench.coco.report import report
from mutandis_bench.runner import options

PEERS = ("lagrangian", "slsqp")
# Each objective comes with six numbers of constraints; these are the first, second and fourth.
FUNCTIONS = ",".join(f"{first}-{first + 1},{first + 3}" for first in range(1, 55, 6))


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", "5,10", options.COCO_DIMENSIONS)
    options.add_numbers(parser, "--functions", FUNCTIONS, range(1, 55))
    options.add_campaign(parser, "1-2")
    parser.add_argument(
        "--costly",
        action="store_true",
        help="mutandis gets the constraints from an objective that returns (value, g); peers as before",
    )


def run(args: Namespace) -> None:
    ours = [label for label in args.optimizers if label not in PEERS]
    theirs = [label for label in args.optimizers if label in PEERS]
    runs = campaign.plan(args, "constrained", "costly" if args.costly else "", ours)
    runs += campaign.plan(args, "constrained", "", theirs)
    report(campaign.complete(runs, args, PEERS), args, "constrained-costly" if args.costly else "constrained")
