"""Whether the target is met. Where a value may be lucky, that takes repeated evaluations."""

import math
from collections.abc import Sequence

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.answer import Answer, Best, Estimate
from mutandis.core.noise import note_repeat
from mutandis.strategies.base import Strategy

# A repeat that tells nothing, because it failed or came back elsewhere, is asked this many times in all.
TRIES = 3
# A repeat counts as lost once this many generations of other results have come in.
LOST_AFTER = 2
# Under noise, the mean of at least this many measurements must lie below the target with this confidence.
FEWEST, CONFIDENCE = 8, 0.999
# Measurements that confirm nothing take about this share of a run: more confirms narrower margins, less searches more.
SHARE = 0.2


def confirms(values: Sequence[float] | Array, target: float) -> bool:
    """Whether these measurements of one point show that its true value is at most `target`, by Student's t."""
    if len(values) < FEWEST or not np.mean(values) <= target:
        return False
    from scipy.special import stdtrit

    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return bool(np.mean(values) + stdtrit(len(values) - 1, CONFIDENCE) * error <= target)


class Target:
    """Asks for the repeats that a target needs, and judges them.

    | The function is      | The target is met once                                                     |
    | -------------------- | -------------------------------------------------------------------------- |
    | deterministic        | the best point meets it                                                    |
    | not yet known        | the best point meets it, and gave the same value again; another means noise |
    | noisy                | the measurements of an estimated optimum `confirm` it                      |
    """

    stored = keys("reproduced", "tries", "asked_at", "candidate", "measurements", "resumes_at")

    def __init__(self, value: float | None, strategy: Strategy, best: Best, estimate: Estimate) -> None:
        self.value = value
        """In the sign of a minimisation."""
        self.strategy = strategy
        self.task = strategy.task
        self.best = best
        self.estimate = estimate
        self.reproduced = False
        """Whether the best point has given the same value twice."""
        self.tries = 0
        """Repeats that have told nothing."""
        self.asked_at = 0
        """`nfev` when the latest repeat was asked."""
        self.candidate: Array | None = None
        """Under noise, the point that is being measured."""
        self.measurements: Batch | None = None
        self.resumes_at = 0
        """`nfev` from which the next candidate may be measured."""

    @property
    def met(self) -> bool:
        """Whether the run has reached the target."""
        if self.value is None:
            return False
        if not self.task.noisy:
            return self._seems_met() and not self._may_be_noisy()
        if self.confirmed() is not None:
            return True
        return confirms(self.estimate.measurements, self.value) and self.estimate.answer(self.strategy) is not None

    @property
    def needs_repeat(self) -> bool:
        """Whether the next point asked will be the best one again, to see whether its value was lucky."""
        if not (self._seems_met() and self._may_be_noisy()):
            return False
        under_way = Request.CONFIRMATION in self.task.pending.tags
        return not under_way or self.task.nfev > self.asked_at + LOST_AFTER * self.strategy.popsize

    def confirmed(self) -> Answer | None:
        """The candidate, if its measurements confirm the target."""
        if self.value is None or self.candidate is None or self.measurements is None:
            return None
        usable = self.measurements.take(self.measurements.values < np.inf)
        if confirms(usable.values, self.value) and (usable.constraints.mean(axis=0) <= 0).all():
            return Answer(self.candidate, float(usable.values.mean()), feasible=True)
        return None

    def propose(self, k: int) -> Array | None:
        """Up to `k` points to evaluate for the target's sake."""
        if self.needs_repeat and self.best.row is not None:
            self.asked_at = self.task.nfev
            return self.best.row.x.copy()
        if not self.task.noisy or not self._seems_met() or self.confirmed() is not None:
            return None
        self._choose_candidate()
        return None if self.candidate is None else np.tile(self.candidate, (k, 1))

    def receive(self, told: Batch) -> None:
        """Take note of results, before the best point has seen them."""
        if self._seems_met() and self._may_be_noisy():
            self._compare_with_best(told)
        elif self.candidate is not None and self.confirmed() is None:
            # A point that was rounded on its way still counts; a late measurement of an earlier candidate does not.
            same = np.isclose(told.x, self.candidate, rtol=1e-3, atol=1e-3 * self.task.space.variables.sigma0)
            ours = (told.tags == Request.CONFIRMATION) & same.all(axis=1)
            if ours.any():
                self.measurements = Batch.join(self.measurements, told.take(ours).without_outputs())

    def _seems_met(self) -> bool:
        return self.value is not None and self.best.value <= self.value and self.best.violation == 0

    def _may_be_noisy(self) -> bool:
        unknown = self.task.noisy is None and self.strategy.detects_noise
        return unknown and not self.reproduced and self.tries < TRIES

    def _compare_with_best(self, told: Batch) -> None:
        assert self.best.row is not None
        first = self.best.value
        repeated = (told.x == self.best.row.x).all(axis=1) & (told.values < np.inf)
        if not repeated.any():
            self.tries += int(np.count_nonzero(told.tags == Request.CONFIRMATION))
            return
        for value in told.values[repeated].tolist():
            note_repeat(self.task, first, value)
        self.reproduced = not self.task.noisy

    def _choose_candidate(self) -> None:
        """Drop a candidate that has had its chance, and take the estimated optimum if that looks good enough."""
        assert self.value is not None
        nfev = self.task.nfev
        spent = nfev - self.asked_at
        if self.candidate is not None and spent >= FEWEST:
            values = np.empty(0) if self.measurements is None else self.measurements.values
            values = values[values < np.inf]
            hopeless = len(values) > 0 and values.mean() > self.value
            if hopeless or spent >= max(SHARE * nfev, 2 * FEWEST):
                self.candidate = self.measurements = None
                self.resumes_at = self.asked_at + int(spent / SHARE)
        if self.candidate is None and nfev >= self.resumes_at:
            answer = self.estimate.answer(self.strategy)
            if answer is not None and answer.value <= self.value:
                self.candidate = answer.x.copy()
                self.asked_at = nfev
