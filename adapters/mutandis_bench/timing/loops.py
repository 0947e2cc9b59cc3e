"""Each library's ask-and-tell loop, with a clock on the optimiser's part of it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.coco.peers import nevergrad_optimizer
from mutandis_bench.runner import strategies

SIGMA0 = 2.0


@dataclass
class Meter:
    """The objective of a measurement, which counts its calls and the optimiser's CPU time."""

    function: Callable[[np.ndarray], float]
    evaluations: int = 0
    generations: int = 0
    searches: int = 0
    seconds: float = 0.0

    def evaluate(self, x: np.ndarray) -> float:
        self.evaluations += 1
        return self.function(x)

    def timed(self, call: Callable[..., Any], *arguments: Any) -> Any:
        start = time.process_time()
        result = call(*arguments)
        self.seconds += time.process_time() - start
        return result

    def generation(self, optimizer: Any) -> None:
        points = self.timed(optimizer.ask)
        self.timed(optimizer.tell, points, [self.evaluate(x) for x in points])


# A search yields after each generation, and ends when its optimiser has converged.
Search = Iterator[None]


def measure(label: str, meter: Meter, n: int, evaluations: int, seed: int, unbroken: bool = False) -> Meter:
    """Search for `evaluations`, with a new optimiser whenever one has converged.

    If `unbroken`, one optimiser of mutandis is given them all as its budget instead, and restarts by itself.
    """
    random = np.random.default_rng(seed)
    while True:
        meter.searches += 1
        x0, own_seed = random.uniform(-4, 4, n), int(random.integers(1, 2**31))
        if label in PEERS:
            search = PEERS[label](meter, x0, own_seed)
        else:
            search = _mutandis(label, meter, x0, own_seed, evaluations if unbroken else None)
        for _ in search:
            meter.generations += 1
            if meter.evaluations >= evaluations:
                return meter


def _mutandis(label: str, meter: Meter, x0: np.ndarray, seed: int, budget: int | None) -> Search:
    name, options = strategies.parse(label)
    optimizer = mt.create(name, x0, SIGMA0, seed=seed, budget=budget, **options)
    while True:
        meter.generation(optimizer)
        yield
        if budget is None and optimizer.stop():
            return


def _pycma_strategy(x0: np.ndarray, seed: int) -> Any:
    return mt.require("cma", extra="bench").CMAEvolutionStrategy(x0, SIGMA0, {"verbose": -9, "seed": seed})


def _pycma(meter: Meter, x0: np.ndarray, seed: int) -> Search:
    strategy = _pycma_strategy(x0, seed)
    while not strategy.stop():
        meter.generation(strategy)
        yield


def _lq(meter: Meter, x0: np.ndarray, seed: int) -> Search:
    """The loop of pycma's fmin_lq_surr2, whose surrogate calls the objective itself."""

    def objective(x: np.ndarray) -> float:
        start = time.process_time()
        value = meter.evaluate(x)
        meter.seconds -= time.process_time() - start
        return value

    def generation() -> None:
        points = strategy.ask()
        strategy.tell(points, surrogate(points))
        strategy.inject([surrogate.model.xopt])

    strategy = _pycma_strategy(x0, seed)
    surrogate = mt.require("cma.fitness_models", extra="bench").SurrogatePopulation(objective)
    while not strategy.stop():
        meter.timed(generation)
        yield


def _one_plus_one(meter: Meter, x0: np.ndarray, seed: int) -> Search:
    """Nevergrad never says stop, so this ends at pycma's tolerance on values; all the optima are 0."""
    optimizer = nevergrad_optimizer("OnePlusOne", x0, SIGMA0, None, seed)
    value = np.inf
    while value > 1e-11:
        candidate = meter.timed(optimizer.ask)
        value = meter.evaluate(candidate.value)
        meter.timed(optimizer.tell, candidate, value)
        yield


PEERS: dict[str, Callable[[Meter, np.ndarray, int], Search]] = {
    "pycma": _pycma,
    "lq": _lq,
    "oneplusone": _one_plus_one,
}
