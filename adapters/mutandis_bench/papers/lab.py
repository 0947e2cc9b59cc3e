"""Runs of the strategies, seeded and sized for one experiment."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import mutandis as mt
from mutandis.problems import Problem
from mutandis.theory import Measurement, measure
from mutandis_bench.runner.scores import Estimate, estimate

# Successive generations are correlated, so an error is taken over this many stretches of a run.
STRETCHES = 10


@dataclass
class Lab:
    """Gives each run a seed of its own, and scales each sample by `effort`."""

    seed: int
    effort: float
    rng: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)

    def size(self, usual: int) -> int:
        return math.ceil(self.effort * usual)

    def next_seed(self) -> int:
        return int(self.rng.integers(2**32))

    def run(
        self,
        problem: Problem,
        strategy: str,
        x0: np.ndarray,
        sigma0: float,
        *,
        generations: int = 1,
        runs: int = 1,
        skip: int = 0,
        normalized: bool = True,
        **options: Any,
    ) -> Measurement:
        """Measure `mt.create(strategy, x0, sigma0, **options)`.

        More effort buys more runs, since a longer one could reach the optimum; less effort buys shorter ones too.
        """
        share = min(1.0, self.effort * runs)
        return measure(
            lambda _: mt.create(strategy, x0, sigma0, seed=self.next_seed(), **options),
            problem,
            math.ceil(share * generations),
            runs=self.size(runs),
            skip=math.ceil(share * skip),
            normalized=normalized,
        )

    def static(self, noise: float, strategy: str, n: int, sigma: float, runs: int = 200, **options: Any) -> Measurement:
        """Single generations on the sphere, all from one point, at the normalised step size `sigma`."""
        sphere, x0 = mt.problems.Sphere(noise, self.next_seed()), np.full(n, n**-0.5)
        return self.run(sphere, strategy, x0, sigma / n, runs=runs, step_size=mt.Constant(), **options)


def mean(samples: np.ndarray) -> Estimate:
    """The mean of a table with a row for each run."""
    if len(samples) < STRETCHES:
        samples = np.array([part.mean() for part in np.array_split(samples.ravel(), min(STRETCHES, samples.size))])
    return estimate(samples.reshape(len(samples), -1).mean(axis=1).tolist())
