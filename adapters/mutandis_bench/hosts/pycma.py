"""The usual pycma loop, `while not es.stop(): es.tell(...)`, under `import mutandis_pycma` and under `import cma`.

Both get a start, a step size of 0.5 and a seed, and have the same population size. An instance is a seed.

Rosenbrock's function has 10 variables, and starts at 0. The figures are the evaluations until a value is at most
1e-8, and until the loop ends. They are geometric means over the runs that reach 1e-8; the others end in the local
minimum, and are counted as missed.

The noisy loop minimises the sphere plus N(0, 1) noise from (1, ..., 1). The figure is the geometric mean of the true
value at `es.mean` after --evaluations. ± is a standard error over instances.
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import mutandis as mt
from mutandis_bench.runner import options, tables
from mutandis_bench.runner.scores import Estimate, geometric
from mutandis_bench.timing.overhead import FUNCTIONS

MODULES = ("mutandis_pycma", "cma")
SIGMA0, TARGET, ROSENBROCK_SIZE = 0.5, 1e-8, 10


def add_arguments(parser: ArgumentParser) -> None:
    options.add_names(parser, "--modules", MODULES)
    options.add_numbers(parser, "--dimensions", "50,200,800", range(2, 10_001))
    options.add_numbers(parser, "--instances", "1-10", options.INSTANCES)
    options.add_evaluations(parser, 10_000)
    options.add_out(parser)


def run(args: Namespace) -> None:
    runs = []
    with threadpool_limits(1):
        for module, seed in tqdm(list(product(args.modules, args.instances)), unit="run", disable=None):
            noisy = {f"n = {n}": _noisy(module, seed, n, args.evaluations) for n in args.dimensions}
            runs.append({"module": module, "instance": seed, **_rosenbrock(module, seed), **noisy})
    tables.write_csv(runs, args.out / "pycma.csv")
    smooth_rows, noisy_rows = [], []
    for module in args.modules:
        own = [run for run in runs if run["module"] == module]
        reached = [run for run in own if run["to target"] < math.inf]
        counts = {"To 1e-8": _mean(reached, "to target"), "To the end": _mean(reached, "to end")}
        smooth_rows.append({"Module": module, **counts, "Missed": len(own) - len(reached)})
        noisy_rows.append({"Module": module, **{f"n = {n}": _mean(own, f"n = {n}") for n in args.dimensions}})
    print(f"Evaluations on Rosenbrock's function\n\n{tables.markdown(smooth_rows)}")
    print(f"True value on the noisy sphere after {args.evaluations} evaluations\n\n{tables.markdown(noisy_rows)}")
    print(f"Runs: {args.out / 'pycma.csv'}")


def _loop(module: str, seed: int, x0: np.ndarray, f: Callable[[np.ndarray], float], **limits: int) -> Iterator[Any]:
    """The strategy after each generation."""
    es = mt.require(module, extra="bench").CMAEvolutionStrategy(x0, SIGMA0, {"seed": seed, "verbose": -9, **limits})
    while not es.stop():
        solutions = es.ask()
        es.tell(solutions, [f(x) for x in solutions])
        yield es


def _rosenbrock(module: str, seed: int) -> dict[str, float]:
    to_target = math.inf
    for es in _loop(module, seed, np.zeros(ROSENBROCK_SIZE), FUNCTIONS["rosenbrock"]):
        if es.best.f <= TARGET:
            to_target = min(to_target, es.countevals)
    return {"to target": to_target, "to end": es.countevals}


def _noisy(module: str, seed: int, n: int, evaluations: int) -> float:
    noise = np.random.default_rng([seed, n])
    *_, es = _loop(module, seed, np.ones(n), lambda x: float(x @ x) + noise.normal(), maxfevals=evaluations)
    return float(es.mean @ es.mean)


def _mean(runs: Sequence[dict[str, Any]], column: str) -> Estimate:
    return geometric([run[column] for run in runs])
