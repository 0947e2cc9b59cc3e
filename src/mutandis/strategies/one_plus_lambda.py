"""The (1+λ)-ES of Rechenberg (1973)."""

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import Generation, StepSize, is_self_adaptive, next_sigma, own_copy
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task


class OnePlusLambda(Strategy):
    """One parent, which the best offspring replaces if it is at least as good.

    If the problem is `noisy`, each generation evaluates the parent again. Otherwise a lucky value would defeat
    all offspring, and the step size would collapse.
    """

    stored = keys("step_size", "parent", "stale")

    def __init__(self, task: Task, *, popsize: int = 1, step_size: StepSize | None = None) -> None:
        super().__init__(task, popsize=popsize)
        self.step_size = own_copy(step_size, OneFifth())
        if isinstance(self.step_size, CSA) or is_self_adaptive(self.step_size):
            raise ValueError(
                f"one_plus_lambda cannot use {type(self.step_size).__name__}: it learns from selected steps, "
                "and a step that is too long is never selected. Use OneFifth, or strategy 'mu_lambda'"
            )
        self.parent: Batch | None = None
        self.stale = False
        """Whether the parent is to be asked again."""

    def start(self, known: Batch) -> None:
        self.parent = known.take(slice(1))
        self.mean = self.parent.points[0]

    @property
    def wanted(self) -> int:
        return self.popsize + self.stale

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        if not self.stale or self.parent is None:
            return None
        self.stale = False
        return self.parent.x, np.array([Request.REPEAT])

    def receive(self, told: Batch) -> Batch:
        """Take out the parent's new values, and late offspring: those may replace it, but not judge today's step."""
        if self.parent is None or min(told.born.tolist()) == self.age:
            return told
        again = told.tags == Request.REPEAT
        late = (told.born != self.age) & (told.born != FOREIGN)
        fresh = again & (told.x == self.parent.x).all(axis=1) & (told.values < np.inf)
        if fresh.any():
            self.start(told.take(fresh))
        if late.any():
            self.start(self.rank(Batch.join(self.parent, told.take(late))))
        return told.take(~(again | late))

    def leader(self, generation: Batch) -> Array:
        return (generation if self.parent is None else self.parent).x[0]

    def mutate(self, traits: Array) -> Array:
        return self.rng.normal(0.0, self.sigma, (len(traits), self.n)) + self.mean

    def update(self, generation: Batch) -> None:
        if self.parent is None:
            self.start(generation)
            return
        merit = self.merit(Batch.join(generation, self.parent))
        successes = int(np.count_nonzero(merit[:-1] <= merit[-1]))
        step = np.zeros(self.n)
        if successes:
            step = self.steps(generation)[0]
            self.start(generation)
        self.sigma = next_sigma(self.step_size, self.sigma, Generation(self.n, successes / len(generation), step))
        self.stale = bool(self.task.noisy)
