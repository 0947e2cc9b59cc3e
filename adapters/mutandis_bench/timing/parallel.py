"""The time to reach 1e-8 on Rosenbrock's function, on a pool of threads whose evaluations sleep.

An evaluation takes from --shortest to ten times that, drawn uniformly. A run starts uniformly in [-4, 4]ⁿ with a
step size of 2, and restarts if it ends in the local minimum. "Busy" is the share of the workers' time spent in
evaluations. "Sooner" is pycma's time over the optimiser's, as a geometric mean over instances; ± is a standard
error. A run that misses the target counts with the time that its budget took.

Each strategy of mutandis runs twice: taking results as they come, and with synchronous=True.

  pycma       IPOP-CMA-ES, evaluating whole generations of its default size
  pycma-wide  the same, starting with one point for each worker
"""

import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
from tqdm import tqdm

import mutandis as mt
from mutandis_bench.coco.peers import RESTARTS
from mutandis_bench.runner import options, strategies, tables
from mutandis_bench.runner.scores import estimate, geometric
from mutandis_bench.timing.overhead import FUNCTIONS

PEERS = BASE, WIDE = "pycma", "pycma-wide"
TARGET, SIGMA0 = 1e-8, 2.0
# Evaluations a variable.
BUDGET = 5000


class Sleeper:
    """The objective, which notes when each evaluation began and ended, and what it gave."""

    def __init__(self, shortest: float, seed: int) -> None:
        self.shortest, self.rng = shortest, np.random.default_rng(seed)
        self.calls: list[tuple[float, float, float]] = []

    def __call__(self, x: np.ndarray) -> float:
        began = time.perf_counter()
        time.sleep(self.shortest * self.rng.uniform(1, 10))
        value = FUNCTIONS["rosenbrock"](x)
        self.calls.append((began, time.perf_counter(), value))
        return value

    def score(self, start: float, workers: int) -> dict[str, Any]:
        """The run from `start` until the target was first reached, or else until its end."""
        began, ended, values = np.array(self.calls).T
        hits = ended[values <= TARGET]
        end = hits.min() if len(hits) else ended.max()
        work = np.maximum(np.minimum(ended, end) - began, 0).sum()
        return {
            "reached": int(len(hits) > 0),
            "seconds": end - start,
            "evaluations": int((ended <= end).sum()),
            "busy": work / (workers * (end - start)),
        }


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["auto", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", "10", range(2, 101))
    options.add_numbers(parser, "--instances", "1-5", options.INSTANCES)
    add = parser.add_argument
    add("--threads", type=options.positive, default=16, metavar="N", help="the workers (default: %(default)s)")
    add("--shortest", type=options.positive, default=10, metavar="MS", help="milliseconds (default: %(default)s)")


def run(args: Namespace) -> None:
    strategies.check(args.optimizers, PEERS)
    mt.require("cma", extra="bench")
    labels = dict.fromkeys([*args.optimizers, BASE])
    entrants = [(label, whole) for label in labels for whole in (False, True) if whole or label not in PEERS]
    runs = []
    for n, instance, (label, whole) in tqdm(list(product(args.dimensions, args.instances, entrants)), disable=None):
        case = {"optimizer": label, "synchronous": whole, "dimension": n, "instance": instance}
        runs.append(case | _measure(label, whole, n, instance, args))
    tables.write_csv(runs, args.out / "parallel.csv")
    print(f"parallel: {args.threads} threads, evaluations of {args.shortest} to {10 * args.shortest} ms\n")
    print(tables.markdown([_summary(runs, n, *entrant) for n, entrant in product(args.dimensions, entrants)]))
    print(f"Runs: {args.out / 'parallel.csv'}")


def _measure(label: str, synchronous: bool, n: int, instance: int, args: Namespace) -> dict[str, Any]:
    f, x0 = Sleeper(args.shortest / 1000, instance), np.random.default_rng([instance, n]).uniform(-4, 4, n)
    with ThreadPoolExecutor(args.threads) as pool:
        start = time.perf_counter()
        if label in PEERS:
            _pycma(f, x0, pool, instance, {"popsize": max(args.threads, 4)} if label == WIDE else {})
        else:
            name, own = strategies.parse(label)
            own |= {"budget": BUDGET * n, "target": TARGET, "seed": instance}
            mt.minimize(f, x0, SIGMA0, strategy=name, executor=pool, synchronous=synchronous, **own)
    return f.score(start, args.threads)


def _pycma(f: Sleeper, x0: np.ndarray, pool: Executor, seed: int, settings: dict[str, int]) -> None:
    limits = {"ftarget": TARGET, "maxfevals": BUDGET * len(x0), "seed": seed, "verbose": -9}
    mt.require("cma", extra="bench").fmin2(
        None, x0, SIGMA0, limits | settings, restarts=RESTARTS, parallel_objective=lambda X: list(pool.map(f, X))
    )


def _summary(runs: list[dict[str, Any]], n: int, label: str, synchronous: bool) -> tables.Row:
    def column(name: str, key: tuple[str, bool] = (label, synchronous)) -> np.ndarray:
        return np.array([r[name] for r in runs if r["dimension"] == n and (r["optimizer"], r["synchronous"]) == key])

    return {
        "n": n,
        "Optimiser": label,
        "Results": "whole generations" if synchronous else "as they come",
        "Reached": f"{column('reached').sum()}/{len(column('reached'))}",
        "Evaluations": geometric(column("evaluations")),
        "Seconds": geometric(column("seconds")),
        "Busy": tables.fraction(estimate(column("busy").tolist())),
        "Sooner": geometric(column("seconds", (BASE, True)) / column("seconds")),
    }
