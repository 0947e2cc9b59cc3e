"""When a fit measures its Jacobian: once the search has ended, or just before the budget does."""

from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.answer import Answer, audit_size
from mutandis.core.fit.chart import Chart
from mutandis.core.fit.measurement import Measurement
from mutandis.core.fit.residuals import Residuals
from mutandis.strategies.task import Task

# Evaluations set aside: so many for each variable and so many more, but at most this share of the budget. What the
# probes do not need goes back to the search.
PER_VARIABLE, MORE, SHARE = 6, 16, 0.2
# With many points in flight, the probes need this many rounds of them.
ROUNDS = 4
# A measurement is given up after this many times the evaluations set aside.
PATIENCE = 10
# A noisy estimate may wander this many times as far as an exact answer.
NOISY_SLACK = 10.0
# No Jacobian or covariance of more entries than this is measured.
MOST_ENTRIES = 2**25


class Uncertainty:
    """Asks for the probes that standard errors need, and knows the residuals at the answer."""

    stored = keys("finished", "at_best", "spent", "in_flight", "site", "average", "repeats", "measurement")

    def __init__(self, task: Task, form: Residuals) -> None:
        self.task = task
        self.chart = Chart(task)
        self.measurement = Measurement(self.chart, form.loss)
        self.n = self.measurement.n
        self.finished: dict[str, Any] | None = None
        """The `Jacobian.findings` of the latest measurement, and whether that was `at_a_constraint`."""
        self.at_best: Array | None = None
        """The flat residuals at the best point."""
        self.spent = 0
        """The probes of the whole run."""
        self.in_flight = 1
        """How many points were out at the latest `ask`."""
        self.site: Array | None = None
        """Under noise, the point that was last measured for its own sake."""
        self.average = np.empty(0)
        """The mean of its flat residuals."""
        self.repeats = 0

    @property
    def is_busy(self) -> bool:
        """Whether a measurement is under way."""
        return self.measurement.centre is not None

    @property
    def is_last_chance(self) -> bool:
        """Whether the budget is down to what is set aside."""
        return self._left <= self._reserve

    def round_size(self, wanted: int) -> int:
        """How many points to ask for, if the search wants so many."""
        if self.is_busy:
            return len(self.measurement.unasked()) or wanted
        free = self._left - self._reserve
        return int(min(wanted, free)) if self._reserve and free > 0 else wanted

    def begin(self, answer: Answer, best: Batch, form: Residuals) -> None:
        """Measure at `answer`, unless that has been done or cannot be afforded."""
        if self.is_busy or self.at_best is None or self.findings(answer.x) is not None:
            return
        if not 0 < self.n * max(form.count, self.n) <= MOST_ENTRIES:
            return
        # Someone who goes on after the end should not spend most of the run on probes.
        if self.spent > max(3 * self._needed, SHARE * self.task.nfev):
            return
        if not self.task.noisy:
            self.measurement.begin(best.x[0], form.whitened(self.at_best))
        elif self._left > 2 * self.n:
            self.measurement.begin(answer.x, None)
        self._end_if_due(out_of_budget=len(self.measurement.unasked()) > self._left)

    def propose(self, k: int) -> Array | None:
        """Up to `k` of the `k` points that are being asked."""
        self.in_flight = k + len(self.task.pending)
        probes = self.measurement.unasked()[:k]
        for probe in probes:
            probe.asked_at = self.task.nfev
        return self.chart.points(np.array([probe.x for probe in probes])) if probes else None

    def receive(self, told: Batch, flat: Array, best: Batch | None, form: Residuals) -> None:
        """Take note of results, with their `flat` residuals. `best` may be among them."""
        centre = self.measurement.centre
        for i, tag in enumerate(told.tags.tolist()):
            self.spent += tag == Request.PROBE
            if told.values[i] == np.inf:
                continue
            if best is not None and told.values[i] == best.values[0] and np.array_equal(told.x[i], best.x[0]):
                self.at_best = flat[i].copy()
            is_centre = tag == Request.PROBE and centre is not None and centre.residuals is None
            if is_centre or tag in (Request.AUDIT, Request.CONFIRMATION):
                self._note_repeat(told.x[i], flat[i])
        whitened = [form.whitened(row) if value < np.inf else row for row, value in zip(flat, told.values, strict=True)]
        self.measurement.receive(told, whitened, None if best is None else best.x[0])
        self._end_if_due(out_of_budget=self._left <= 0)

    def residuals(self, answer: Answer, best: Batch) -> Array | None:
        """The flat ones at `answer`. Under noise that is an estimated point, which may not have been evaluated."""
        if self.task.noisy and self.site is not None and np.allclose(answer.x, self.site, rtol=1e-14, atol=0):
            return self.average
        return self.at_best if np.array_equal(answer.x, best.x[0]) else None

    def findings(self, x: Array) -> dict[str, Any] | None:
        """Those of the latest measurement, if the Jacobian at `x` is much the same."""
        if self.finished is None:
            return None
        reach = self.finished["reach"] * (NOISY_SLACK if self.task.noisy else 1.0)
        within = np.abs(self.chart.parameters(x) - self.finished["centre"]) <= reach
        return self.finished if (within | self.finished["undetermined"]).all() else None

    @property
    def _needed(self) -> int:
        return max(PER_VARIABLE * self.n + MORE, ROUNDS * self.in_flight)

    @property
    def _reserve(self) -> int:
        budget, latest = self.task.budget or 0, self.measurement
        reserve = min(self._needed, int(SHARE * budget))
        if not reserve >= 2 * self.n > 0:
            return 0
        if self.finished is not None and latest.began_at >= budget - reserve and not self.task.noisy:
            # That one has shown the cost. Should the search move on, one more at the very end will do.
            return min(reserve, max(latest.cost, self.n + 1) + len(self.task.pending))
        return reserve

    @property
    def _left(self) -> float:
        budget = self.task.budget
        if budget is None:
            return np.inf
        return budget - self.task.nfev - (audit_size(budget) if self.task.noisy else 0)

    def _end_if_due(self, out_of_budget: bool) -> None:
        measurement = self.measurement
        is_overdue = self.task.nfev > measurement.began_at + PATIENCE * self._needed
        if self.is_busy and (measurement.is_done or out_of_budget or is_overdue):
            jacobian = measurement.end()
            # One that lacks nothing but budget is left to a resumed run.
            if jacobian is not None and not (out_of_budget and jacobian.unknown.all()):
                self.finished = jacobian.findings() | {"at_a_constraint": self.chart.walls(jacobian.centre)[1]}

    def _note_repeat(self, x: Array, residuals: Array) -> None:
        if self.site is None or not np.allclose(x, self.site, rtol=1e-14, atol=0):
            self.site, self.average, self.repeats = x.copy(), np.zeros(len(residuals)), 0
        self.repeats += 1
        self.average = self.average + (residuals - self.average) / self.repeats
