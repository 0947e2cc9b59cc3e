"""The point and value to report: the best evaluated, or under noise an estimate."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.models.archive import Archive
from mutandis.strategies.base import Strategy

# The mean is averaged over about this share of the run: more cancels noise, less follows progress.
AVERAGED = 0.1
# The end of a noisy run's budget goes into measuring the answer: this share, and at most this many evaluations.
AUDIT_SHARE, MAX_AUDIT = 0.03, 50
# Runs are compared by the mean of this many of their latest values: more cancel noise, fewer follow progress.
COMPARED = 50
# Numbers kept for estimating the value without such measurements.
MEMORY = 2**20


class Best:
    """The best feasible point evaluated; failing that, the least violating one."""

    stored = keys("row", "value", "violation")

    def __init__(self) -> None:
        self.row: Batch | None = None
        self.value = self.violation = math.inf

    def offer(self, told: Batch) -> None:
        """Keep the best of `told`, if it is better."""
        if told.constraints.size:
            violations = np.where(told.values < np.inf, told.violations, np.inf)
            i = int(np.lexsort((told.values, violations))[0])
            violation = float(violations[i])
        elif self.violation == 0 and min(told.values.tolist()) >= self.value:
            return
        else:
            i, violation = int(told.values.argmin()), 0.0
        value = told.values.item(i)
        if value < math.inf and (violation, value) < (self.violation, self.value):
            self.row, self.value, self.violation = told.take(np.array([i])), value, violation


class Estimate:
    """The optimum under noise, where the lowest value is merely the luckiest."""

    stored = keys("average", "generations", "archive", "earlier", "audited", "measurements")

    def __init__(self, n: int) -> None:
        self.average: Array | None = None
        self.generations = 0
        self.archive = Archive(n, max(2, min(500, MEMORY // n)))
        self.earlier: Batch | None = None
        """Where the best of the earlier runs ended, with its mean value."""
        self.audited: Array | None = None
        self.measurements: list[float] = []

    def follow(self, generation: Batch, mean: Array, restarted: bool) -> None:
        """Take note of a ranked generation, and of the mean that it led to, which may begin a new run."""
        self.archive.add(generation)
        if restarted:
            if len(self.archive) and not generation.violations[0] and not self._is_behind():
                self.earlier = generation.take(slice(1))
                self.earlier.values[0] = self._level()
            self.generations = 0
        self.generations += 1
        rate = min(1.0, 2 / (AVERAGED * self.generations))
        self.average = mean if self.average is None else self.average + rate * (mean - self.average)

    def audit_due(self, budget: int | None, nfev: int) -> bool:
        """Whether evaluation number `nfev` belongs to the final measurements."""
        if budget is None or self.average is None:
            return False
        return budget - min(MAX_AUDIT, math.ceil(AUDIT_SHARE * budget)) <= nfev < budget

    def point(self, strategy: Strategy) -> Array | None:
        """The estimated optimum; None if there is none yet that meets the cheap constraints."""
        if self.audited is not None or self.average is None:
            return self.audited
        if self.earlier is not None and self._is_behind():
            return self.earlier.x[0]
        space, own = strategy.task.space, strategy.estimate()
        x = space.to_user(self.average) if own is None else own
        return Search(strategy).project(space.variables.nearest(x))

    def responses(self, x: Array, strategy: Strategy) -> Array:
        """The value and the constraints expected at `x`, which is the estimated optimum."""
        known = self.earlier if self.earlier is not None and (x == self.earlier.x[0]).all() else None
        responses = self._fitted(x, strategy) if known is None else known.responses[0].copy()
        if self.measurements:
            responses[0] = np.mean(self.measurements)
        return responses

    def _level(self) -> float:
        return float(self.archive.responses[-COMPARED:, 0].mean())

    def _is_behind(self) -> bool:
        return self.earlier is not None and bool(self.earlier.values[0] <= self._level())

    def _fitted(self, x: Array, strategy: Strategy) -> Array:
        """The responses at `x` of a bowl through the latest points."""
        search = Search(strategy)
        z = np.clip(search.whiten(self.archive.x) - search.whiten(x[None]), -1e50, 1e50)
        squares = np.square(z).mean(axis=1)
        weights = 1 / (1 + squares)[:, None]
        terms = [np.ones(len(z))]
        if len(z) > 10:
            terms += [squares, *z.T] if len(z) > 4 * z.shape[1] else [squares]
        return np.linalg.lstsq(weights * np.column_stack(terms), weights * self.archive.responses, rcond=None)[0][0]
