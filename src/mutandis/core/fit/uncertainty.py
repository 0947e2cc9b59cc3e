"""When a fit measures its Jacobian: once the search has ended, or just before the budget does."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.answer import Answer, audit_size
from mutandis.core.fit.jacobian import Jacobian, Steps
from mutandis.core.fit.probes import Pair, Probe
from mutandis.strategies.task import Task

# Evaluations set aside: so many for each variable and so many more, but at most this share of the budget. What the
# probes do not need goes back to the search.
PER_VARIABLE, MORE, SHARE = 6, 16, 0.2
# With many points in flight, the probes need this many rounds of them.
ROUNDS = 4
# A probe is asked again once this many other results have come in for each variable.
LOST_AFTER = 6
# A measurement is given up after this many times the evaluations set aside.
PATIENCE = 10
# A noisy estimate may wander this many times as far as an exact answer.
NOISY_SLACK = 10.0
# No Jacobian of more entries than this is measured.
MOST_ENTRIES = 2**25


class Uncertainty:
    """Asks for the probes that standard errors need, and knows the residuals at the answer."""

    stored = keys("jacobian", "centre", "pairs", "began_at", "spent", "in_flight", "site", "average", "repeats")

    def __init__(self, task: Task) -> None:
        self.task = task
        self.variables = task.space.variables
        self.n = int(np.count_nonzero(~self.variables.integer))
        self.jacobian: Jacobian | None = None
        self.centre: Probe | None = None
        """The point of the measurement that is under way."""
        self.pairs: list[Pair] = []
        self.began_at = 0
        """`nfev` when that began."""
        self.spent = 0
        """The probes of the whole run."""
        self.in_flight = 1
        """How many points were out at the latest `ask`."""
        self.site: Array | None = None
        """Under noise, the point that was last measured for its own sake."""
        self.average = np.empty(0)
        """The mean of its residuals."""
        self.repeats = 0

    @property
    def is_busy(self) -> bool:
        """Whether a measurement is under way."""
        return self.centre is not None

    @property
    def is_last_chance(self) -> bool:
        """Whether the budget is down to what is set aside."""
        return self._left <= self._reserve

    def round_size(self, wanted: int) -> int:
        """How many points to ask for, if the search wants so many."""
        if self.is_busy:
            return len(self._unasked()) or wanted
        free = self._left - self._reserve
        return int(min(wanted, free)) if self._reserve and free > 0 else wanted

    def begin(self, answer: Answer, best: Batch) -> None:
        """Measure at `answer`, unless that has been done or cannot be afforded."""
        if self.is_busy or self._holds_at(answer.x) or not 0 < self.n * best.outputs.size <= MOST_ENTRIES:
            return
        # Someone who goes on after the end should not spend most of the run on probes.
        if self._left < 2 * self.n or self.spent > max(3 * self._needed, SHARE * self.task.nfev):
            return
        self.jacobian = None
        self.began_at = self.task.nfev
        self.centre = Probe(answer.x.copy(), residuals=None if self.task.noisy else best.outputs[0])
        self._go_on()

    def propose(self, k: int) -> Array | None:
        """Up to `k` of the `k` points that are being asked."""
        self.in_flight = k + len(self.task.pending)
        probes = self._unasked()[:k]
        for probe in probes:
            probe.asked_at = self.task.nfev
        return np.array([probe.x for probe in probes]) if probes else None

    def receive(self, told: Batch) -> None:
        """Take note of results."""
        for i in np.flatnonzero(np.isin(told.tags, (Request.PROBE, Request.AUDIT, Request.CONFIRMATION))):
            if told.tags[i] == Request.PROBE:
                self._receive_probe(told.x[i].copy(), told.outputs[i].copy())
            elif told.values[i] < np.inf:
                self._note_repeat(told.x[i], told.outputs[i])
        if self.is_busy:
            self._go_on()

    def residuals(self, answer: Answer, best: Batch) -> Array | None:
        """Those at `answer`. Under noise that is an estimated point, which may not have been evaluated."""
        if self.task.noisy and self.site is not None and np.array_equal(answer.x, self.site):
            return self.average.copy()
        return best.outputs[0].copy() if np.array_equal(answer.x, best.x[0]) else None

    def standard_errors(self, answer: Answer, count: int) -> Array:
        """Those of the free variables, from `count` residuals; NaN if they have not been measured at `answer`."""
        if self.jacobian is None or not self._holds_at(answer.x):
            return np.full(len(answer.x), np.nan)
        return self.jacobian.standard_errors(answer.value, count)

    @property
    def _needed(self) -> int:
        return max(PER_VARIABLE * self.n + MORE, ROUNDS * self.in_flight)

    @property
    def _reserve(self) -> int:
        reserve = min(self._needed, int(SHARE * (self.task.budget or 0)))
        return reserve if reserve >= 2 * self.n > 0 else 0

    @property
    def _left(self) -> float:
        budget = self.task.budget
        if budget is None:
            return np.inf
        return budget - self.task.nfev - (audit_size(budget) if self.task.noisy else 0)

    def _holds_at(self, x: Array) -> bool:
        jacobian, slack = self.jacobian, NOISY_SLACK if self.task.noisy else 1.0
        return jacobian is not None and jacobian.is_done and jacobian.holds_at(x, slack)

    def _unasked(self) -> list[Probe]:
        """The probes that have not been asked, or seem lost."""
        if self.centre is None:
            return []
        lost_before = self.task.nfev - LOST_AFTER * (self.n + 1)
        probes = [self.centre, *(probe for pair in self.pairs for probe in pair.probes)]
        waiting = [probe for probe in probes if probe.residuals is None]
        return [probe for probe in waiting if probe.asked_at is None or probe.asked_at < lost_before]

    def _receive_probe(self, x: Array, residuals: Array) -> None:
        self.spent += 1
        if self.centre is None:
            return
        if self.jacobian is None:
            if np.isfinite(residuals).all():
                self.centre = Probe(x, residuals=residuals)
                self._note_repeat(x, residuals)
            return
        assert self.centre.residuals is not None
        for pair in self.pairs:
            if (probe := pair.match(x, self.jacobian.sizes)) is not None:
                probe.x, probe.residuals = x, residuals
                pair.fail_a_penalty(self.centre.residuals)
                pair.avoid_failure(self.centre.x, self.task)
                return

    def _note_repeat(self, x: Array, residuals: Array) -> None:
        if self.site is None or not np.array_equal(x, self.site):
            self.site, self.average, self.repeats = x.copy(), np.zeros(len(residuals)), 0
        self.repeats += 1
        self.average = self.average + (residuals - self.average) / self.repeats

    def _go_on(self) -> None:
        """Hand the Jacobian the pairs that are back, and place those that it wants next."""
        assert self.centre is not None
        x, residuals = self.centre.x, self.centre.residuals
        if residuals is not None:
            if self.jacobian is None:
                held = self.variables.integer | ~self.variables.active(x)
                self.jacobian = Jacobian.at(x, residuals, self.variables.sigma0, held)
                self._place(self.jacobian.first_steps(), x)
            back = [pair for pair in self.pairs if pair.is_back]
            self.pairs = [pair for pair in self.pairs if not pair.is_back]
            for pair in back:
                if any(probe.failed for probe in pair.probes):
                    self._place(self.jacobian.receive_failure(pair.line, pair.step), x)
                else:
                    self._place(self.jacobian.receive(pair.line, pair.difference(x, residuals)), x)
            while not self.pairs and not self.jacobian.is_done:
                self._place(self.jacobian.advance(), x)
        is_done = self.jacobian is not None and self.jacobian.is_done
        if is_done or self._left <= 0 or self.task.nfev > self.began_at + PATIENCE * self._needed:
            if self.jacobian is not None:
                self.jacobian.cut_short()
            self.centre = None
            self.pairs = []

    def _place(self, steps: Steps, centre: Array) -> None:
        pairs = [Pair.placed(line, centre, step, self.task) for line, step in steps]
        self.pairs += [pair for pair in pairs if pair is not None]
