"""What is printed and drawn about a suite that is scored by targets."""

from argparse import Namespace
from collections.abc import Sequence

from mutandis_bench.coco import targets
from mutandis_bench.coco.peers import PEERS
from mutandis_bench.coco.plots import plot_targets
from mutandis_bench.coco.referee import TARGETS
from mutandis_bench.runner import scores, tables
from mutandis_bench.runner.records import Record


def shares(records: Sequence[Record]) -> tables.Row:
    return {f"{budget}·n": tables.fraction(targets.share(records, budget)) for budget in targets.BUDGETS}


def report(records: list[Record], args: Namespace, name: str, summary: tables.Summary = shares) -> None:
    """Print the tables, with the oracle if there are several peers, and write the plot `name`.png."""
    if len(PEERS.keys() & args.optimizers) > 1:
        records = records + scores.oracle([record for record in records if record.optimizer in PEERS])
    print(f"{name}: share of targets reached {describe(args)}\n")
    print(tables.by_optimizer(records, summary))
    if args.per_function:
        print("Share at 100·n / at 1000·n (evaluations/n to the last target, if ever reached)\n")
        print(tables.by_function(records, _function_cell))
    draw(records, args, name)


def draw(records: Sequence[Record], args: Namespace, name: str) -> None:
    path = args.out / f"{name}.png"
    plot_targets(records, f"{name}: {len(args.functions)} functions, {len(TARGETS)} targets each", path)
    print(f"Runs: {args.out / records[0].case.suite}.csv  Plot: {path}")


def describe(args: Namespace) -> str:
    sizes = f"functions: {len(args.functions)}; instances: {len(args.instances)}"
    return f"({sizes}; ± standard error over instances)"


def _function_cell(records: Sequence[Record]) -> str:
    cell = " / ".join(f"{targets.share(records, budget).value:.2f}" for budget in (100, 1000))
    return f"{cell} ({tables.figure(targets.cost(records).value)})" if any(map(targets.solved, records)) else cell
