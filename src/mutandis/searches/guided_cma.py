"""CMA-ES with two advisers: a surrogate, and a gauge of the noise."""

import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.noise import FAINT
from mutandis.searches.noise_gauge import NoiseGauge
from mutandis.searches.surrogate import Surrogate
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.scalable_cma import FULL_UP_TO, ScalableCMA
from mutandis.strategies.task import Task

# A run has reached the floor of faint noise when that has hidden all differences for this many generations.
HIDDEN_FOR = 20


class GuidedCMA(ScalableCMA):
    """Acts on the advice that it gets after each generation. `uses` names the mechanisms in use."""

    stored = keys("surrogate", "gauge", "champion", "first", "hidden")
    detects_noise = True

    def __init__(self, task: Task, uses: Collection[str], popsize: int | None, step_size: StepSize | None) -> None:
        super().__init__(task, popsize=popsize, step_size=step_size, restarts=False)
        self._uses = uses
        self._has_surrogate = "model" in uses and self.n <= FULL_UP_TO
        self.surrogate = Surrogate(task.space.variables)
        self.gauge = NoiseGauge(self.n)
        self.champion: Batch | None = None
        """The best point of its generations."""
        self.first = math.inf
        """The middle value of its first generation."""
        self.hidden = 0
        """Generations in a row in which faint noise has hidden all differences."""

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        x, tags = self.gauge.propose(k)
        if len(x) < k and (minimum := self.surrogate.propose()) is not None:
            return np.vstack([x, minimum]), np.append(tags, Request.SURROGATE)
        return (x, tags.copy()) if len(x) else None

    def mutate(self, traits: Array) -> Array:
        """Samples at right angles to each other, as far as there are directions (Wang, Emmerich and Bäck, 2019)."""
        if self.n > FULL_UP_TO or traits.size:
            return super().mutate(traits)
        z = self.rng.standard_normal((len(traits), self.n))
        for first in range(0, len(z), self.n):
            block = z[first : first + self.n]
            directions, lengths = np.linalg.qr(block.T)
            block[:] = (directions * np.copysign(np.hypot.reduce(block, axis=1, initial=0.0), lengths.diagonal())).T
        return self.mean + self.colour(z)

    def receive(self, told: Batch) -> Batch:
        if self.task.noisy:
            self.gauge.receive(told.take((told.tags == Request.REPEAT) | (told.tags == Request.DISTANT)))
        if self._has_surrogate:
            self.surrogate.add(told)
        return told.take(told.tags != Request.DISTANT) if self.task.noisy else told

    def update(self, generation: Batch) -> None:
        old_mean, old_spread = self.mean, self.spread
        super().update(generation)
        is_record = self._follow(generation)
        jump = self.surrogate.review(self, generation, is_record, old_mean)
        if jump is not None and "jump" in self._uses:
            self.mean = jump.mean
            self.rescale(jump.factor)
        if self.task.noisy:
            self._answer_noise(generation, old_spread)
        root = self.surrogate.fit(self, self.gauge.unreliable) if self._has_surrogate else None
        if root is not None and "shaping" in self._uses:
            self.covariance.assign(root)

    def leader(self, generation: Batch) -> Array:
        return (generation if self.champion is None or self.task.noisy else self.champion).x[0]

    def estimate(self) -> Array | None:
        return self.surrogate.minimum

    def stop(self) -> dict[str, str]:
        if self.hidden >= HIDDEN_FOR and self.task.budget is None:
            return {"ftol": "converged: the values differ by no more than their faint noise"}
        return super().stop()

    def _follow(self, generation: Batch) -> bool:
        """Take note of a ranked generation; True if it holds a new champion."""
        old = self.champion
        if old is None:
            self.first = float(generation.values[len(generation) // 2])
        elif not generation.constraints.size and generation.values[0] >= old.values[0]:
            return False
        top = generation.take(slice(1))
        if old is not None and generation.constraints.size:
            old_is_best = self.merit(Batch.join(old, top)).argmin() == 0
            if old_is_best:
                return False
        self.champion = top
        return True

    def _answer_noise(self, generation: Batch, old_spread: Array) -> None:
        remedy = self.gauge.advise(self, generation, old_spread)
        self.popsize = remedy.popsize
        self.rescale(remedy.widening)
        drop = self.first - generation.values[0]
        is_faint = math.isfinite(drop) and self.gauge.floor < FAINT * drop
        self.hidden = self.hidden + 1 if is_faint else 0
