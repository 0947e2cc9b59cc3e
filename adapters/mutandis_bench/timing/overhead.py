"""The optimiser's own cost: CPU microseconds in ask and tell an evaluation, and memory.

Everything runs in one process on one thread. Each instance is a round in which all optimisers take turns,
so that a busy machine slows them alike; a ratio is taken within its round, and ± is the standard error
over rounds. An optimiser that has converged is replaced by a new one, so all are timed while searching.
"Searches" and "Evals/gen" show how often that was and how large the generations were. A model solves the
sphere almost at once: Rosenbrock's function keeps it at work. Memory is the peak that tracemalloc sees, in
a run of its own.

With --flatness, one unbroken run of each strategy of mutandis on Rosenbrock's function is compared with
one of ten times the evaluations; restarts with larger populations lower its time and raise its memory.

  pycma       CMAEvolutionStrategy, the base of all ratios
  lq          pycma's lq-CMA-ES, for each true evaluation
  oneplusone  Nevergrad's OnePlusOne (needs the extra "nevergrad")
"""

import gc
import tracemalloc
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mutandis_bench.coco.trial import WARM_UP_EVALUATIONS
from mutandis_bench.runner import options, strategies, tables
from mutandis_bench.runner.scores import estimate
from mutandis_bench.timing.loops import PEERS, Meter, measure

FUNCTIONS: dict[str, Callable[[np.ndarray], float]] = {
    "sphere": lambda x: float(x @ x),
    "rosenbrock": lambda x: float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)),
}
BASE = "pycma"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", "cma", "weighted", "one_plus_lambda", BASE], PEERS)
    options.add_numbers(parser, "--dimensions", "2,10,100", range(2, 10_001))
    parser.add_argument("--functions", nargs="+", choices=FUNCTIONS, default=list(FUNCTIONS), help="default: both")
    options.add_numbers(parser, "--instances", "1-5", options.INSTANCES)
    options.add_evaluations(parser, 3000)
    parser.add_argument("--flatness", action="store_true", help="also measure at ten times the evaluations")


def run(args: Namespace) -> None:
    strategies.check(args.optimizers, PEERS)
    labels = list(dict.fromkeys([*args.optimizers, BASE]))
    for label in labels:
        measure(label, Meter(FUNCTIONS["rosenbrock"]), 5, WARM_UP_EVALUATIONS, seed=1)
    # Otherwise one unlucky round pays for the collector's walk over all the imported libraries.
    gc.freeze()
    with threadpool_limits(1):
        rounds = _rounds(labels, args)
        tables.write_csv(rounds, args.out / "overhead.csv")
        print(f"overhead: {args.evaluations} evaluations a round; rounds: {len(args.instances)}\n")
        print(tables.markdown(_summarise(rounds, labels, args)))
        if args.flatness and (ours := [label for label in labels if label not in PEERS]):
            print(f"At {10 * args.evaluations} evaluations, as a ratio to {args.evaluations}\n")
            grid = tqdm(list(product(args.dimensions, ours)), desc="flatness", disable=None)
            print(tables.markdown([_flatness(label, n, args) for n, label in grid]))
    print(f"Rounds: {args.out / 'overhead.csv'}")


def _rounds(labels: list[str], args: Namespace) -> list[dict[str, Any]]:
    rows = []
    grid = list(product(args.functions, args.dimensions, args.instances, labels))
    for function, n, instance, label in tqdm(grid, desc="time", disable=None):
        meter = measure(label, Meter(FUNCTIONS[function]), n, args.evaluations, instance)
        counts = {name: getattr(meter, name) for name in ("evaluations", "generations", "searches", "seconds")}
        rows.append({"optimizer": label, "function": function, "dimension": n, "instance": instance, **counts})
    return rows


def _summarise(rounds: list[dict[str, Any]], labels: list[str], args: Namespace) -> list[tables.Row]:
    def column(name: str, *key: object) -> np.ndarray:
        return np.array([r[name] for r in rounds if (r["function"], r["dimension"], r["optimizer"]) == key])

    def microseconds(*key: object) -> np.ndarray:
        return 1e6 * column("seconds", *key) / column("evaluations", *key)

    rows: list[tables.Row] = []
    for key in tqdm(list(product(args.functions, args.dimensions, labels)), desc="memory", disable=None):
        function, n, label = key
        row = {
            "Function": function,
            "n": n,
            "Optimiser": label,
            "µs/eval": estimate(microseconds(*key).tolist()),
        }
        row[f"/ {BASE}"] = estimate((microseconds(*key) / microseconds(function, n, BASE)).tolist())
        row["Peak MB"] = _peak_megabytes(label, function, n, args.evaluations)
        row["Searches"] = column("searches", *key).mean()
        row["Evals/gen"] = column("evaluations", *key).sum() / column("generations", *key).sum()
        rows.append(row)
    return rows


def _peak_megabytes(label: str, function: str, n: int, evaluations: int, unbroken: bool = False) -> float:
    tracemalloc.start()
    try:
        measure(label, Meter(FUNCTIONS[function]), n, evaluations, 1, unbroken)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _flatness(label: str, n: int, args: Namespace) -> tables.Row:
    def seconds(evaluations: int, instance: int) -> float:
        meter = measure(label, Meter(FUNCTIONS["rosenbrock"]), n, evaluations, instance, unbroken=True)
        return meter.seconds / meter.evaluations

    short, long = args.evaluations, 10 * args.evaluations
    time = estimate([seconds(long, instance) / seconds(short, instance) for instance in args.instances])
    before, after = (_peak_megabytes(label, "rosenbrock", n, count, unbroken=True) for count in (short, long))
    return {"n": n, "Optimiser": label, "Time/eval": time, "Peak memory": after / before, "Peak MB": after}
