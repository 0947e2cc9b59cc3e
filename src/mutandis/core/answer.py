"""The point and value to report: the best evaluated, or under noise an estimate."""

import math
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.models.archive import Archive
from mutandis.models.regression import regress
from mutandis.strategies.base import Strategy

# The mean is averaged over about this share of the run: more cancels noise, less follows progress.
AVERAGED = 0.1
# The end of a noisy run's budget goes into measuring the answer: this share, and at most this many evaluations.
AUDIT_SHARE, MAX_AUDIT = 0.03, 50
# Runs are compared by the mean of this many of their latest values: more cancel noise, fewer follow progress.
COMPARED = 50
# Numbers kept for estimating the value without such measurements.
MEMORY = 2**20


def audit_size(budget: int) -> int:
    """The evaluations at the end of a noisy run that measure its answer."""
    return min(MAX_AUDIT, math.ceil(AUDIT_SHARE * budget))


class Answer(NamedTuple):
    """The point to report, as its free variables, with its value in the sign of a minimisation."""

    x: Array
    value: float
    feasible: bool


class Best:
    """The best feasible point evaluated; failing that, the least violating one."""

    stored = keys("row", "value", "violation", "numbers", "varied")

    def __init__(self) -> None:
        self.row: Batch | None = None
        self.value = math.inf
        self.violation = math.inf
        self.numbers = 0
        """How many evaluations have given a number."""
        self.varied = False
        """Whether any two of them differed, in their value or in how far they violate the constraints."""

    @property
    def is_flat(self) -> bool:
        """Whether there have been several values, and all were the same."""
        return self.numbers > 1 and not self.varied

    def offer(self, told: Batch) -> None:
        """Keep the best of `told`, if it is better."""
        violations = told.violations.tolist() if told.constraints.size else [0.0] * len(told)
        outcomes = list(zip(violations, told.values.tolist(), strict=True))
        usable = [outcome for outcome in outcomes if outcome[1] < math.inf]
        if not usable:
            return
        best, known = min(usable), (self.violation, self.value)
        self.numbers += len(usable)
        self.varied = self.varied or best != max(usable) or (self.row is not None and best != known)
        if best < known:
            self.row = told.take(np.array([outcomes.index(best)]))
            self.violation, self.value = best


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

    def audit(self, strategy: Strategy) -> Array | None:
        """The point to measure, if the next evaluation belongs to the final measurements."""
        budget, nfev = strategy.task.budget, strategy.task.nfev
        if budget is not None and budget - audit_size(budget) <= nfev < budget:
            self.audited = self.point(strategy)
        else:
            self.audited = None
            self.measurements = []
        return self.audited

    def answer(self, strategy: Strategy) -> Answer | None:
        """The estimated optimum and its value; None if there is none yet that is expected to be feasible."""
        x = self.point(strategy) if len(self.archive) else None
        if x is None:
            return None
        value, *constraints = self.responses(x, strategy).tolist()
        cheap = strategy.task.constraints
        costly = constraints[0 if cheap is None else cheap.count :]
        return Answer(x, value, feasible=True) if all(level <= 0 for level in costly) else None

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
        weights = 1 / (1 + squares)
        terms = [np.ones(len(z))]
        if len(z) > 10:
            terms += [squares, *z.T] if len(z) > 4 * z.shape[1] else [squares]
        return regress(np.column_stack(terms), self.archive.responses, weights).coefficients[0]
