"""What the strategies share that move one mean by weighted recombination."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.step_size.constant import Constant
from mutandis.step_size.protocol import Generation, StepSize, draw_modifiers, next_sigma
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

# How much the step grows when most of a generation ties, so that the search can leave a plateau.
PLATEAU_GROWTH = 1.4


class Centroid(Strategy):
    """Samples around the mean, and keeps the books for whichever controller sets the step size."""

    stored = keys("step_size", "decile")

    def __init__(self, task: Task, popsize: int | None, step_size: StepSize) -> None:
        super().__init__(task, popsize=popsize)
        if self.popsize < 2:
            raise ValueError("recombination needs a popsize of at least 2; for 1, use 'one_plus_lambda'")
        self.step_size = step_size
        self.decile: float | None = None

    def breed(self, k: int) -> Array:
        return draw_modifiers(self.step_size, k, self.n, self.rng)

    def mutate(self, traits: Array) -> Array:
        z = self.rng.standard_normal((len(traits), self.n))
        return self.mean + self.colour(z * traits if traits.size else z)

    def adapt_sigma(self, generation: Batch, step: Array, mueff: float) -> None:
        """Let the controller see a generation whose recombined step, normalised, was `step`."""
        values, k = generation.values, len(generation)
        success_rate = 0.2 if self.decile is None else np.count_nonzero(values < self.decile) / k
        self.decile = decile if math.isfinite(decile := values.item((k - 1) // 10)) else None
        # The geometric mean has no drift of its own; the arithmetic one would grow the step.
        traits = generation.traits
        modifier = math.exp(np.log(traits[: max(1, round(mueff))]).mean()) if traits.size else 1.0
        self.sigma = next_sigma(self.step_size, self.sigma, Generation(self.n, success_rate, step, mueff, modifier))
        if values[0] == values[3 * k // 4] and not isinstance(self.step_size, Constant):
            self.sigma *= PLATEAU_GROWTH
