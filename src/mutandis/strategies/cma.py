"""Active CMA-ES with restarts. Equations are those of Hansen (2016), "The CMA evolution strategy: a tutorial"."""

import copy
import dataclasses
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import fits, flag
from mutandis.common.stored import keys
from mutandis.models.covariance import FullCovariance
from mutandis.models.low_rank import LowRankCovariance
from mutandis.step_size.csa import CSA, MAX_LOG_CHANGE
from mutandis.step_size.protocol import Generation, StepSize, is_self_adaptive, own_copy
from mutandis.strategies.centroid import Centroid
from mutandis.strategies.task import Task

Covariance = FullCovariance | LowRankCovariance

# Restarts stop doubling the population at this many times the first, or this many numbers a generation.
MAX_GROWTH = 512
MAX_NUMBERS = 2**22
# The most generations that a result can be late and still count as a sample of its own generation.
MAX_LAG = 64


class Rates(NamedTuple):
    """The constants of an update, which follow from the dimension and the size of the generation."""

    weights: Array
    mu: int
    mueff: float
    cc: float
    c1: float
    cmu: float
    decay: float


@lru_cache(maxsize=256)
def rates(n: int, popsize: int, full: bool) -> Rates:
    """Eq. 49-53: positive weights that sum to 1, and negative ones that keep C positive definite."""
    w = math.log((popsize + 1) / 2) - np.log(np.arange(1, popsize + 1))
    mu = popsize // 2
    best, worst = w[:mu], w[mu:]
    mueff = float(best.sum() ** 2 / best.dot(best))
    cc, c1, cmu = (FullCovariance if full else LowRankCovariance).learning_rates(n, mueff)
    mueff_worst = worst.sum() ** 2 / worst.dot(worst)
    alpha = min(1 + c1 / cmu, 1 + 2 * mueff_worst / (mueff + 2))
    if full:
        alpha = min(alpha, (1 - c1 - cmu) / (n * cmu))
    weights = np.concatenate([best / best.sum(), -alpha * worst / worst.sum()])
    return Rates(weights, mu, mueff, cc, c1, cmu, float(1 - c1 - cmu * weights.sum()))


class PathLength(CSA):
    """CSA with the constants of CMA-ES, which follow the population (eq. 43-44, 55)."""

    def rate(self, n: int, mueff: float) -> float:
        """c_σ: the weight of the latest step in the path."""
        return (mueff + 2) / (n + mueff + 3)

    def update(self, sigma: float, generation: Generation) -> float:
        n, mueff = generation.dimension, generation.mueff
        c = self.rate(n, mueff)
        damping = 1 + c + 2 * max(0.0, math.sqrt((mueff - 1) / (n + 1)) - 1)
        self.path = math.sqrt(c * (2 - c)) * generation.step + (0 if self.path is None else (1 - c) * self.path)
        chi = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        return sigma * math.exp(min(c / damping * (math.sqrt(self.path.dot(self.path)) / chi - 1), MAX_LOG_CHANGE))


class CMA(Centroid):
    """Learns a covariance from the best and the worst offspring.

    With `restarts`, by default whenever there is a budget, each converged run is followed by one with twice the
    population (IPOP, Auger and Hansen 2005).
    """

    stored = keys("covariance", "path", "run_began", "origins", "lag")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        step_size: StepSize | None = None,
        restarts: bool | None = None,
    ) -> None:
        super().__init__(task, popsize, own_copy(step_size, PathLength()))
        if is_self_adaptive(self.step_size):
            raise ValueError(
                f"cma cannot use {type(self.step_size).__name__}: the covariance and the step size would both learn "
                "the scale from the same selection, and drift apart. Use CSA, or strategy 'mu_lambda'"
            )
        self.restarts = task.budget is not None if restarts is None else flag("restarts", restarts)
        self.first_popsize = self.popsize
        self.first_step_size = self.step_size
        self.largest_popsize = max(self.popsize, min(MAX_GROWTH * self.popsize, MAX_NUMBERS // self.n))
        self.lag = 0
        self.begin(self.mean, self.sigma, self.popsize)

    def new_covariance(self) -> Covariance:
        """The identity, in the form that this strategy learns."""
        fits(
            f"a full covariance of {self.n:,} variables",
            5 * self.n**2,
            "strategy 'auto' needs only linear memory",
        )
        return FullCovariance(self.n)

    def begin(self, mean: Array, sigma: float, popsize: int) -> None:
        """Start a run that knows nothing of the earlier ones."""
        self.mean = mean
        self.sigma = sigma
        self.popsize = min(popsize, self.largest_popsize)
        self.covariance = self.new_covariance()
        self.path = np.zeros(self.n)
        self.step_size = copy.deepcopy(self.first_step_size)
        self.decile = None
        self.run_began = self.age
        self.origins: list[Array] = []
        """The means of earlier generations, latest first, as far back as results have been late."""

    @property
    def spread(self) -> Array:
        return self.sigma * self.covariance.stds

    def colour(self, z: Array) -> Array:
        return self.sigma * self.covariance.colour(z)

    def whiten(self, steps: Array) -> Array:
        return self.covariance.whiten(steps) / self.sigma

    def receive(self, told: Batch) -> Batch:
        if not self.run_began or not any(FOREIGN < born < self.run_began for born in set(told.born.tolist())):
            return told
        # Stragglers of a converged run would pull the new one back.
        return told.take((told.born >= self.run_began) | (told.born == FOREIGN))

    def update(self, generation: Batch) -> None:
        n = self.n
        w, mu, mueff, cc, c1, cmu, decay = rates(n, len(generation), isinstance(self.covariance, FullCovariance))
        z = self.steps(generation)
        y = self.covariance.colour(z)
        y_w = w[:mu].dot(y[:mu])  # eq. 41
        mean = self.mean + self.sigma * y_w  # eq. 42
        if (drawn := self._as_drawn(generation)) is not None:
            z, y = drawn, self.covariance.colour(drawn)
            y_w = w[:mu].dot(y[:mu])
        self.mean = mean
        self.adapt_sigma(generation, math.sqrt(mueff) * w[:mu].dot(z[:mu]), mueff)

        self.path = (1 - cc) * self.path
        if self._racing():
            decay += c1 * cc * (2 - cc)
        else:
            self.path += math.sqrt(cc * (2 - cc) * mueff) * y_w  # eq. 45
        weights = cmu * w
        # Eq. 46. That a point from elsewhere is bad says nothing about the distribution.
        weights[mu:] *= (generation.born[mu:] != FOREIGN) * n / (np.square(z[mu:]).sum(axis=1) + 1e-100)
        self.covariance.update(decay, c1, self.path, weights, y)  # eq. 47
        if self.age % 10 == 0:
            self._balance()

    def stop(self) -> dict[str, str]:
        if self.covariance.degenerate:
            return {"condition": "converged: the covariance is as elongated as floating point allows"}
        return {}

    def restart(self) -> bool:
        if self.restarts:
            self.begin(self.random_start(self.task.start), self.task.sigma, 2 * self.popsize)
        return self.restarts

    def random_start(self, centre: Array) -> Array:
        """A new mean, about one first step from `centre`; the mirrors at the bounds keep it in the box."""
        self.task.space.relax()
        return centre + self.task.sigma * self.rng.standard_normal(self.n)

    def _as_drawn(self, generation: Batch) -> Array | None:
        """Each whitened step from the mean that it was drawn around; None if no point is late.

        Seen from today's mean, late points pull it back, which the paths would take for a step size too large.
        """
        births = generation.born.tolist()
        if not self.lag and set(births) <= {self.age, FOREIGN}:
            return None
        lags = [0 if born == FOREIGN else self.age - born for born in births]
        self.lag = min(max(self.lag, latest := max(lags)), MAX_LAG, MAX_NUMBERS // self.n)
        means = [self.mean, *self.origins]
        self.origins = means[: self.lag]
        if not latest:
            return None
        shifts = self.mean - np.array([means[min(lag, len(means) - 1)] for lag in lags])
        return self.steps(dataclasses.replace(generation, points=generation.points + shifts))

    def _racing(self) -> bool:
        """Whether the step size is far too small, when C must not grow in its stead (h_σ = 0)."""
        path = self.step_size.path if isinstance(self.step_size, CSA) else None
        return path is not None and bool(path.dot(path) > (2 + 4 / (self.n + 1)) * self.n)

    def _balance(self) -> None:
        """Move the scale of C into σ before the two drift apart far enough to overflow."""
        size = float(self.covariance.stds.max())
        if not 1e-6 < size < 1e6:
            self.covariance.rescale(1 / size)
            self.path = self.path / size
            self.sigma *= size
