"""Gathers told points into generations, hands them to the strategy, and keeps the search within its limits."""

import logging
import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.core.answer import Answer, Best
from mutandis.core.inheritance import Inheritance
from mutandis.core.stopping import UNBOUNDED, Convergence, is_same_minimum
from mutandis.strategies.base import Strategy

logger = logging.getLogger("mutandis")

# Limits and convergence are looked at once in this many evaluations, which spares tiny generations the cost.
STRIDE = 8
# However long a run goes on after its end, its spread stays between these, the upper one in first step sizes.
NARROWEST, WIDEST = 1e-280, 1e30
# The best points of a warm start that a strategy gets to see.
WARM_START = 100
# The reasons to end a run that mean convergence.
CONVERGENT = {"xtol", "ftol", "condition"}
STALLED = {"stalled": "the search has stalled at a point that it could not show to be a minimum"}
# Two points are at the same minimum if they agree to the first share of each variable's size, or their values to the
# second.
SAME_PLACE, SAME_VALUE = 1e-4, 1e-12


class Evolution:
    """The life of a strategy: warm start, generations, restarts and end."""

    stored = keys("strategy", "convergence", "gathered", "warm", "unchecked", "reasons", "minimum", "inheritance")

    def __init__(self, strategy: Strategy, convergence: Convergence) -> None:
        self.strategy = strategy
        self.convergence = convergence
        self.space = strategy.task.space
        self.gathered: list[Batch] = []
        self.warm: Batch | None = None
        self.unchecked = 0
        self.reasons: dict[str, str] = {}
        self.restarted = False
        """Whether the generation that `advance` has just returned was the last of its run."""
        self.minimum: Batch | None = None
        """The best point at which a run has converged."""
        self.inheritance = Inheritance(strategy.task)
        if self.space.integers:
            self.space.keep_integers_alive(strategy.mean, strategy.spread, self.space.variables.x0)

    def converged_at(self, answer: Answer) -> bool:
        """Whether some run's convergence test held around `answer`."""
        verdict = self.inheritance.verdict(answer.x)
        if verdict is None:
            verdict = self.strategy.is_minimum(answer.x, answer.value)
        if verdict is not None:
            return verdict
        return self.minimum is not None and self._same_minimum(self.minimum, answer.x, answer.value)

    def forget_the_run(self) -> None:
        """Drop what only made sense beside a strategy whose working state is lost."""
        self.gathered = []
        self.unchecked = 0
        self.convergence.reset()

    def warm_start(self, told: Batch) -> None:
        """Move the start to the best of the points told before the first `ask`."""
        strategy = self.strategy
        strategy.receive(told)
        usable = self._lightened(told).take(told.values < np.inf)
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
        told = self.strategy.receive(told)
        if len(told):
            self.gathered.append(self._lightened(told))

    def advance(self, best: Best) -> Batch | None:
        """Update the strategy if the results so far make a generation, and return that."""
        strategy = self.strategy
        size = sum(map(len, self.gathered))
        if size < strategy.popsize:
            return None
        generation = Batch.join(*self.gathered)
        self.gathered = []
        self.restarted = False
        if generation.constraints.size:
            strategy.task.handler.observe(generation, Search(strategy))
        generation = strategy.rank(generation)
        # Nothing can be learnt if even the best point failed, or violates a constraint by an unknown amount.
        blind = generation.values[0] == math.inf or math.inf in generation.constraints[0].tolist()
        sigma = strategy.sigma
        if blind:
            strategy.recover(generation, self._foothold(best))
        else:
            strategy.update(generation)
        strategy.age += 1
        if not 0 <= strategy.sigma < math.inf:
            logger.warning("%s made the step size %s; it stays %g", type(strategy).__name__, strategy.sigma, sigma)
            strategy.sigma = sigma
        self.unchecked += size
        if self.unchecked >= STRIDE or self.space.integers:
            self._review(generation, blind, best)
        return None if blind else generation

    def _lightened(self, told: Batch) -> Batch:
        """`told` without its residuals, of which there may be too many to keep."""
        return told.without_outputs() if self.strategy.task.residuals else told

    def _foothold(self, best: Best) -> Batch | None:
        """The best point so far, in today's search coordinates."""
        if best.row is None or best.violation == math.inf:
            return None
        row = best.row.take(slice(1))
        row.points = self.space.to_search(row.x, self.strategy.mean)
        return row

    def _review(self, generation: Batch, blind: bool, best: Best) -> None:
        strategy, space = self.strategy, self.space
        spread = strategy.spread
        factor = self._correction(spread)
        if factor != 1:
            strategy.rescale(factor)
            spread = strategy.spread
        if space.integers:
            leader = space.to_user(strategy.mean) if blind else strategy.leader(generation)
            space.keep_integers_alive(strategy.mean, spread, leader)
        if blind or self.unchecked < STRIDE:
            return
        self.unchecked = 0
        feasible = best.violation == 0
        reasons = self.convergence.check(generation, strategy.mean, spread, bool(strategy.task.noisy), feasible)
        if reasons.keys() & CONVERGENT:
            self._note_minimum(generation, best)
        elif not reasons:
            reasons = strategy.stop()
            if reasons.keys() & CONVERGENT:
                self._note_minimum(generation, best)
        if reasons and best.row is not None and self.convergence.has_run_away(best.row.x[0]):
            reasons = dict(UNBOUNDED)
        may_go_on = bool(reasons) and "unbounded" not in reasons
        if may_go_on and strategy.postpone_end():
            return
        if may_go_on and strategy.restart():
            logger.info("restart after %d evaluations; %s", strategy.task.nfev, *reasons.values())
            self.convergence.reset()
            self.restarted = True
            if space.integers:
                space.keep_integers_alive(strategy.mean, strategy.spread, space.to_user(strategy.mean))
        elif reasons:
            self.reasons = reasons
            if may_go_on and self._is_unproven(best):
                self.reasons = {key: text for key, text in reasons.items() if key not in CONVERGENT} | STALLED

    def _is_unproven(self, best: Best) -> bool:
        """Whether the strategy denies that the best point is a minimum. A flat or infeasible problem says so itself."""
        if best.row is None or best.violation or best.is_flat:
            return False
        return self.strategy.is_minimum(best.row.x[0], best.value) is False

    def _correction(self, spread: Array) -> float:
        """The factor that brings `spread` back within its limits."""
        width = float(spread.max())
        factor = min(WIDEST * self.space.sigma / width, 1.0) if width > NARROWEST else NARROWEST / (width + 5e-324)
        if self.space.bounded:
            crowding = float((spread / self.space.widest).max())
            factor = min(factor, 1 / max(crowding, 1e-300))
        return factor

    def _note_minimum(self, generation: Batch, best: Best) -> None:
        """Remember where this run has converged, unless a better point is known elsewhere."""
        top = generation.take(slice(1))
        if self.strategy.task.noisy:  # where the best point is merely the luckiest
            if self.minimum is None or top.values[0] < self.minimum.values[0]:
                self.minimum = top
        elif best.row is not None and self._same_minimum(top, best.row.x[0], best.value):
            self.minimum = best.row

    def _same_minimum(self, row: Batch, x: Array, value: float) -> bool:
        size = np.maximum(np.abs(x), np.minimum(self.space.variables.sigma0, 1.0))
        reach = max(SAME_PLACE, 10 * self.convergence.xtol) * size
        tolerance = max(SAME_VALUE, self.convergence.ftol) * abs(value)
        return is_same_minimum(row.x[0] - x, row.values[0] - value, reach, tolerance)
