"""Many variables: evaluations to solve two quadratics, then memory and time at far larger sizes.

f1 is a sphere and f2 a separable ellipsoid of condition 1e6, with the optimum uniform in [-4, 4]^n. Start,
step size, budget and targets are those of `bbob`. The first table gives the evaluations to an error of
1e-8. For the second, each optimiser runs on f2 at each of --sizes for --evaluations, in a fresh process on
one thread; peak memory is that whole process's resident size, interpreter and imports included. That
part needs Linux or macOS, and is always measured anew.

  diagonal  pycma with CMA_diagonal
"""

import multiprocessing
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

from tqdm import tqdm

from mutandis_bench.coco import campaign, targets
from mutandis_bench.coco.report import describe, draw
from mutandis_bench.coco.trial import perform
from mutandis_bench.runner import options, scores, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.trial import isolated

PEERS = ("diagonal",)
FUNCTIONS = {1: "Sphere", 2: "Ellipsoid"}
DIMENSIONS = range(2, 1_000_001)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", "1000", DIMENSIONS)
    options.add_numbers(parser, "--functions", "1-2", list(FUNCTIONS))
    options.add_campaign(parser, "1", coco=False)
    options.add_numbers(parser, "--sizes", "10000,100000", DIMENSIONS)
    options.add_evaluations(parser, 1000)


def run(args: Namespace) -> None:
    records = campaign.complete(campaign.plan(args, "large"), args, PEERS)
    print(f"large: evaluations to an error of 1e-8 {describe(args)}\n")
    print(tables.by_optimizer(records, _summary))
    if args.per_function:
        print("Own µs an evaluation\n")
        print(tables.by_function(records, scores.own_microseconds))
    print(f"Memory and time over the first {args.evaluations} evaluations\n")
    rows = _footprints(args)
    tables.write_csv(rows, args.out / "large-footprint.csv")
    print(tables.markdown(rows))
    draw(records, args, "large")


def _summary(records: Sequence[Record]) -> tables.Row:
    row: dict[str, object] = {}
    for function, runs in scores.group(records, lambda record: record.case.function).items():
        if misses := [record.error for record in runs if not targets.solved(record)]:
            row[FUNCTIONS[function]] = f"{len(misses)} of {len(runs)} missed, by up to {max(misses):.1e}"
        else:
            row[FUNCTIONS[function]] = scores.estimate([record.evaluations for record in runs])
    return row


def _footprints(args: Namespace) -> list[tables.Row]:
    rows: list[tables.Row] = []
    at_first_size: dict[str, float] = {}
    # A child of the small fork server does not inherit this process's peak memory, as a spawned one would.
    context = multiprocessing.get_context("forkserver")
    for n, label in tqdm(list(product(args.sizes, args.optimizers)), unit="run", disable=None):
        with ProcessPoolExecutor(1, context) as pool:
            job = Run(label, Case("large", "", 2, n, args.instances[0]))
            microseconds, megabytes = pool.submit(_footprint, job, args.evaluations).result()
        growth = microseconds / at_first_size.setdefault(label, microseconds)
        cells = {"Peak MB": megabytes, "Own µs/eval": microseconds, f"Time / n={args.sizes[0]}": growth}
        rows.append({"n": n, "Optimiser": label, **cells})
    return rows


def _footprint(job: Run, evaluations: int) -> tuple[float, float]:
    import resource

    record = isolated(partial(perform, cutoff=evaluations), job)
    unit = 1 if sys.platform == "darwin" else 1024
    return scores.own_microseconds([record]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
