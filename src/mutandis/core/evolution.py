"""Gathers told points into generations, hands them to the strategy, and keeps the search within its limits."""

import logging
import math

import numpy as np

from mutandis.common.arrays import largest
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.core.answer import Best
from mutandis.core.stopping import Convergence
from mutandis.strategies.base import Strategy

logger = logging.getLogger("mutandis")

# Limits and convergence are looked at once in this many evaluations, which spares tiny generations the cost.
STRIDE = 8
# However long a run goes on after its end, its spread stays between these, the upper one in first step sizes.
NARROWEST, WIDEST = 1e-280, 1e30
# The best points of a warm start that a strategy gets to see.
WARM_START = 100


class Evolution:
    """The life of a strategy: warm start, generations, restarts and end."""

    stored = keys("strategy", "convergence", "gathered", "warm", "unchecked", "reasons")

    def __init__(self, strategy: Strategy, convergence: Convergence) -> None:
        self.strategy, self.convergence = strategy, convergence
        self.space = strategy.task.space
        self.gathered: list[Batch] = []
        self.warm: Batch | None = None
        self.unchecked = 0
        self.reasons: dict[str, str] = {}
        self.restarted = False
        """Whether the generation that `advance` has just returned was the last of its run."""
        # Smaller matrices never make BLAS start its threads.
        self.uses_blas = strategy.n > 5 and strategy.popsize > 1
        if self.space.integers:
            self.space.keep_integers_alive(strategy.mean, strategy.spread, self.space.variables.x0)

    def warm_start(self, told: Batch) -> None:
        """Move the start to the best of the points told before the first `ask`."""
        strategy = self.strategy
        strategy.receive(told)
        usable = told.take(told.values < np.inf)
        if len(usable):
            known = strategy.rank(Batch.join(self.warm, usable))
            self.warm = known.take(slice(max(WARM_START, strategy.popsize)))
            strategy.start(self.warm)

    def hold(self, answered: Batch) -> None:
        """Add points whose outcome was already known to the next generation, while it has room."""
        if sum(map(len, self.gathered)) < 4 * self.strategy.popsize:
            self.gathered.append(answered)

    def gather(self, told: Batch) -> None:
        """Take in results."""
        self.warm = None
        if (told := self.strategy.receive(told)).values.size:
            self.gathered.append(told)

    def advance(self, best: Best) -> Batch | None:
        """Update the strategy if the results so far make a generation, and return that."""
        strategy = self.strategy
        alone = len(self.gathered) == 1
        if (size := self.gathered[0].values.size if alone else sum(map(len, self.gathered))) < strategy.popsize:
            return None
        generation = self.gathered[0] if alone else Batch.join(*self.gathered)
        self.gathered, self.restarted = [], False
        if generation.constraints.size:
            strategy.task.handler.observe(generation, Search(strategy))
        if size > 1:
            generation = strategy.rank(generation)
        blind = generation.values.item(0) == math.inf or (
            generation.constraints.size and generation.violations[0] == math.inf
        )
        if blind:
            strategy.recover(generation, self._foothold(best))
        else:
            strategy.update(generation)
        strategy.age += 1
        if not 0 <= strategy.sigma < math.inf:
            raise ValueError(f"the step size became {strategy.sigma}; a controller must return a positive number")
        self.unchecked += size
        if self.unchecked >= STRIDE or self.space.integers:
            self._review(generation, bool(blind), feasible=best.violation == 0)
        return None if blind else generation

    def _foothold(self, best: Best) -> Batch | None:
        """The best point so far, in today's search coordinates."""
        if best.row is None or best.violation == math.inf:
            return None
        row = best.row.take(slice(1))
        row.points = self.space.to_search(row.x, self.strategy.mean)
        return row

    def _review(self, generation: Batch, blind: bool, feasible: bool) -> None:
        strategy, space = self.strategy, self.space
        spread = strategy.spread
        width = largest(spread)
        factor = min(WIDEST * space.sigma / width, 1.0) if width > NARROWEST else NARROWEST / (width + 5e-324)
        if space.bounded:
            factor = min(factor, 1 / max(largest(spread / space.widest), 1e-300))
        if factor != 1:
            strategy.rescale(factor)
            spread = strategy.spread
        if space.integers:
            leader = space.to_user(strategy.mean) if blind else strategy.leader(generation)
            space.keep_integers_alive(strategy.mean, spread, leader)
        if blind or self.unchecked < STRIDE:
            return
        self.unchecked = 0
        reasons = self.convergence.check(generation, strategy.mean, spread, bool(strategy.task.noisy), feasible)
        reasons = reasons or strategy.stop()
        if reasons and "unbounded" not in reasons and strategy.restart():
            logger.info("restart after %d evaluations; %s", strategy.task.nfev, *reasons.values())
            self.convergence.reset()
            self.restarted = True
            if space.integers:
                space.keep_integers_alive(strategy.mean, strategy.spread, space.to_user(strategy.mean))
        elif reasons:
            self.reasons = reasons
