"""The hierarchical [1, λ'(μ/ρ, λ)^γ]-ES (Rechenberg; Oyman 1999, section 2.7)."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import count, fits
from mutandis.common.stored import keys
from mutandis.step_size.constant import Constant
from mutandis.step_size.protocol import Generation, StepSize, draw_modifiers, is_self_adaptive, next_sigma, own_copy
from mutandis.step_size.self_adaptive import TwoPoint
from mutandis.strategies.mu_lambda import MuLambda
from mutandis.strategies.task import Task

# The default factor between the outer step size and an inner one: larger adapts faster, smaller more finely.
BETA = 2.0
# Each population gets the median of this many sorted modifiers, so that no round is spent on equal step sizes.
STRATUM = 15


class Nested(MuLambda):
    """`populations` (λ') inner strategies set out from the same parents, each with a constant step size of its own.

    After `isolation` (γ) generations each, the one whose parents are best on average passes on both. So a step
    size is judged by its long-term progress, which on a ridge differs from its gain in one generation. The inner
    strategies run in turn, and `mean` and `sigma` are those of the one that is running.
    """

    stored = keys("outer_step_size", "outer_sigma", "origin", "modifiers", "finished", "began")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        parents: int | None = None,
        mixing: int | None = None,
        recombination: str = "intermediate",
        populations: int | None = None,
        isolation: int | None = None,
        step_size: StepSize | None = None,
    ) -> None:
        super().__init__(
            task, popsize=popsize, parents=parents, mixing=mixing, recombination=recombination, step_size=Constant()
        )
        self.outer_step_size = own_copy(step_size, TwoPoint(BETA))
        if not is_self_adaptive(self.outer_step_size):
            raise ValueError(
                f"nested cannot use {type(self.outer_step_size).__name__}: it selects among step sizes, which only "
                "a self-adaptive controller draws. Use TwoPoint or LogNormal"
            )
        self.populations = 2 if populations is None else count("populations", populations, least=2)
        self.isolation = 2 + self.n // 3 if isolation is None else count("isolation", isolation)
        fits(f"populations={self.populations}", 4 * self.populations * self.mu * self.n, "lower populations")
        self.outer_sigma = self.sigma
        self._begin_round(None, self.age)

    def start(self, known: Batch) -> None:
        super().start(known)
        self._begin_round(self.parents, self.age)

    def rescale(self, factor: float) -> None:
        super().rescale(factor)
        self.outer_sigma *= factor

    def receive(self, told: Batch) -> Batch:
        """Keep the populations isolated: a late offspring of an earlier one has no place in this."""
        if told.born.min() >= self.began:
            return told
        return told.take((told.born >= self.began) | (told.born == FOREIGN))

    def update(self, generation: Batch) -> None:
        super().update(generation)
        if self.age + 1 - self.began < self.isolation or self.parents is None:
            return
        self.finished.append(self.parents)
        if len(self.finished) < self.populations:
            self._set_out(self.age + 1)
            return
        merit = self.merit(Batch.join(*self.finished)).clip(-1e300, 1e300)
        ends = np.cumsum([len(parents) for parents in self.finished])
        best = int(np.argmin([part.mean() for part in np.split(merit, ends[:-1])]))
        winner, modifier = self.finished[best], float(self.modifiers[best])
        self.outer_sigma = next_sigma(self.outer_step_size, self.outer_sigma, self._view(winner, modifier))
        self._begin_round(winner, self.age + 1)

    def _view(self, winner: Batch, modifier: float) -> Generation:
        """The round as one generation of the outer strategy."""
        move = winner.points.mean(axis=0) - self._origin_mean()
        step = move / (modifier * self.outer_sigma) * math.sqrt(self.mu / self.isolation)
        before = math.inf if self.origin is None else self.origin.values[0]
        success_rate = sum(parents.values[0] <= before for parents in self.finished) / self.populations
        return Generation(self.n, success_rate, step, modifier=modifier)

    def _begin_round(self, origin: Batch | None, age: int) -> None:
        self.origin = origin
        self.finished: list[Batch] = []
        drawn = draw_modifiers(self.outer_step_size, STRATUM * self.populations, self.n, self.rng)[:, 0]
        # The largest goes first, and so wins a tie: on a plateau the step grows.
        self.modifiers = np.sort(drawn)[::-1][STRATUM // 2 :: STRATUM].copy()
        self._set_out(age)

    def _set_out(self, age: int) -> None:
        """Start the next inner strategy."""
        self.parents = self.origin
        self.mean = self._origin_mean()
        self.began = age
        self.genes = np.ones((len(self.points), 1))
        self.sigma = self.outer_sigma * float(self.modifiers[len(self.finished)])

    def _origin_mean(self) -> Array:
        return self.task.start.copy() if self.origin is None else self.origin.points.mean(axis=0)
