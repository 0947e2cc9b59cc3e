"""The (1+λ)-ES of Rechenberg (1973)."""

import numpy as np

from mutandis.arrays import Array
from mutandis.batch import Batch
from mutandis.state import keys
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import Generation, StepSize, is_self_adaptive, own_copy
from mutandis.strategies.base import Strategy
from mutandis.task import Task


class OnePlusLambda(Strategy):
    """One parent, which the best offspring replaces if it is at least as good."""

    stored = keys("step_size", "parent")

    def __init__(self, task: Task, *, popsize: int = 1, step_size: StepSize | None = None) -> None:
        super().__init__(task, popsize=popsize)
        self.step_size = own_copy(step_size, OneFifth())
        if isinstance(self.step_size, CSA) or is_self_adaptive(self.step_size):
            raise ValueError(
                f"one_plus_lambda cannot use {type(self.step_size).__name__}: it learns from selected steps, "
                "and a step that is too long is never selected. Use OneFifth, or strategy 'mu_lambda'"
            )
        self.parent: Batch | None = None

    def start(self, known: Batch) -> None:
        self.parent = known.take(slice(1))
        self.mean = self.parent.points[0]

    def leader(self, generation: Batch) -> Array:
        return (generation if self.parent is None else self.parent).x[0]

    def mutate(self, traits: Array) -> Array:
        return self.rng.normal(0.0, self.sigma, (len(traits), self.n)) + self.mean

    def update(self, generation: Batch) -> None:
        if self.parent is None:
            self.start(generation)
            return
        if generation.constraints.size:
            merit = self.merit(Batch.join(generation, self.parent))
            successes = int(np.count_nonzero(merit[:-1] <= merit[-1]))
        else:
            successes = int(generation.values.searchsorted(self.parent.values[0], side="right"))
        step = np.zeros(self.n)
        if successes:
            step = self.steps(generation)[0]
            self.start(generation)
        self.sigma = self.step_size.update(self.sigma, Generation(self.n, successes / len(generation), step))
