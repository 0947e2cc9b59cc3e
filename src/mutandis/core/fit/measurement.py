"""One measurement of the Jacobian: which points it waits for, and what it makes of them.

It takes what differences the points near the answer give. Each parameter that is left gets one short probe, and one
more point verifies them all. That is enough for an exact function. What is still in doubt gets central differences.
"""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.core.fit.chart import Chart
from mutandis.core.fit.jacobian import FIRST, Jacobian, Steps
from mutandis.core.fit.loss import Loss
from mutandis.core.fit.nearby import SHORT, Found, Nearby, differences
from mutandis.core.fit.probes import Pair, Probe

# A probe is lost once this many other results have come in for each parameter.
LOST_AFTER = 6
GOLDEN = (5**0.5 - 1) / 2


class Measurement:
    """Keeps the points near the best one, and from `begin` to `end` the probes. All residuals here are whitened."""

    stored = keys("nearby", "centre", "weights", "jacobian", "singles", "pairs", "began_at", "cost")
    working_version = 2

    def __init__(self, chart: Chart, loss: Loss) -> None:
        self.chart = chart
        self.task = chart.task
        self.loss = loss
        self.n = int(np.count_nonzero(~chart.variables.integer))
        self.nearby = Nearby(chart, self.n)
        self.centre: Probe | None = None
        """None unless a measurement is under way."""
        self.weights = np.empty(0)
        """Those of the loss, at the centre."""
        self.jacobian: Jacobian | None = None
        """None until the centre has its residuals."""
        self.singles: list[Probe] = []
        """The one-sided probes, and the point that verifies them."""
        self.pairs: list[Pair] = []
        self.began_at = 0
        """`nfev` when the latest measurement began."""
        self.cost = 0
        """How many probes it has had."""

    @property
    def is_done(self) -> bool:
        return self.jacobian is not None and self.jacobian.is_done

    def begin(self, x: Array, residuals: Array | None) -> None:
        """Measure at `x`. Under noise there are no `residuals` yet, and no short step would show anything."""
        self.began_at, self.cost = self.task.nfev, 0
        p = self.chart.parameters(x)
        if residuals is None:
            self.centre = Probe(p)
            return
        self.centre = self.nearby.centre_for(p, residuals)
        self._set_up()
        found = self._found()
        self.singles = self._singles(found)
        if not self.singles:
            self._hand_over(found)

    def end(self) -> Jacobian | None:
        """The best that can be made of what has been measured."""
        if self.singles:
            self._hand_over(self._found())
        jacobian = self.jacobian
        if jacobian is not None:
            jacobian.cut_short()
        self.centre, self.jacobian, self.pairs, self.weights = None, None, [], np.empty(0)
        return jacobian

    def unasked(self) -> list[Probe]:
        """The probes that have not been asked, or seem lost."""
        if self.centre is None:
            return []
        probes = [self.centre, *self.singles, *(probe for pair in self.pairs for probe in pair.probes)]
        return [
            probe for probe in probes if probe.residuals is None and (probe.asked_at is None or self._is_lost(probe))
        ]

    def receive(self, told: Batch, residuals: list[Array], best: Array | None) -> None:
        """Take note of results, with their `residuals`. `best` is the best point so far."""
        for i, p in enumerate(self.chart.parameters(told.x)):
            is_probe = told.tags[i] == Request.PROBE
            if self.centre is not None and (is_probe or (told.born[i] == FOREIGN and told.tags[i] == Request.SAMPLE)):
                self._receive_probe(p, residuals[i], is_probe)
            if best is not None and told.values[i] < np.inf and not self.task.noisy:
                self.nearby.offer(told.x[i], residuals[i], best)
        if self.centre is not None:
            self._go_on()

    def _set_up(self) -> None:
        assert self.centre is not None
        assert self.centre.residuals is not None
        self.weights = self.loss.weights(self.centre.residuals)
        self.jacobian = Jacobian.at(self.centre.x, self.weights * self.centre.residuals, self.chart)

    def _found(self) -> Found:
        assert self.centre is not None
        assert self.jacobian is not None
        probes = [
            probe for probe in self.nearby.probes + self.singles if probe.residuals is not None and not probe.failed
        ]
        if not probes or not self.jacobian.lines:
            return Found({}, {})
        moves = np.array([probe.x for probe in probes]) - self.centre.x
        changes = np.array([probe.residuals for probe in probes]) - self.centre.residuals
        with np.errstate(over="ignore", invalid="ignore"):  # what overflows is not accepted
            return differences(self.jacobian, moves, self.weights * changes)

    def _singles(self, found: Found) -> list[Probe]:
        """One-sided probes for the lines that have none, and a point to verify all; none if that would not help."""
        jacobian = self.jacobian
        assert jacobian is not None
        steps = {number: difference.step for number, difference in found.one_sided.items()}
        points = []
        for number in range(len(jacobian.lines)):
            if number not in steps and not found.central:  # a search that needed those has met a coarse function
                step = jacobian.along(number, SHORT)
                for signed in (step, -step):
                    if self.chart.admits((jacobian.centre + signed)[None]):
                        steps[number] = signed
                        points.append(jacobian.centre + signed)
                        break
        if points or not found.is_good:
            # About half of each step, in shares that no symmetry of the model cancels.
            shares = 0.35 + 0.3 * (GOLDEN * np.arange(1, len(steps) + 1) % 1)
            points.append(jacobian.centre + shares.dot(list(steps.values())))
        return [Probe(p) for p in points if self.chart.admits(p[None])]

    def _hand_over(self, found: Found) -> None:
        """Give the Jacobian the differences, and place pairs for the lines that are left."""
        assert self.jacobian is not None
        self.singles = []
        for number in range(len(self.jacobian.lines)):
            if number in found.central:
                self._place(self.jacobian.receive(number, found.central[number]))
            elif number not in found.one_sided or not self.jacobian.accept(number, found.one_sided[number]):
                self._place([(number, self.jacobian.along(number, FIRST))])
        self._advance()

    def _receive_probe(self, p: Array, residuals: Array, is_probe: bool) -> None:
        """Take a point that was asked as a probe, or may be one that has been rounded beyond recognition."""
        assert self.centre is not None
        self.cost += is_probe
        if self.jacobian is None:
            if is_probe and residuals.size and np.isfinite(residuals).all():
                self.centre = Probe(p, residuals=residuals.copy())
                self._set_up()
                self._hand_over(Found({}, {}))
            return
        scales = self.jacobian.scales
        waiting = [probe for probe in self.singles if probe.residuals is None and probe.asked_at is not None]
        if waiting and (is_probe or (np.abs(p - self.centre.x) < FIRST * scales).all()):
            probe = min(waiting, key=lambda probe: float(np.abs((p - probe.x) / scales).max()))
            probe.x, probe.residuals = p, residuals.copy()
            return
        assert self.centre.residuals is not None
        for pair in self.pairs if is_probe else []:
            if (match := pair.match(p, scales)) is not None:
                match.x, match.residuals = p, residuals.copy()
                pair.fail_a_penalty(self.centre.residuals)
                pair.avoid_failure(self.centre.x, self.chart)
                return

    def _go_on(self) -> None:
        """Hand the Jacobian the probes that are back, and place those that it wants next."""
        if self.jacobian is None:
            return
        if self.singles:
            if all(probe.residuals is not None or self._is_lost(probe) for probe in self.singles):
                self._hand_over(self._found())
            return
        assert self.centre is not None
        back = [pair for pair in self.pairs if pair.is_back]
        self.pairs = [pair for pair in self.pairs if not pair.is_back]
        for pair in back:
            if any(probe.failed for probe in pair.probes):
                self._place(self.jacobian.receive_failure(pair.line, pair.step))
            else:
                self._place(self.jacobian.receive(pair.line, pair.difference(self.centre, self.weights)))
        self._advance()

    def _advance(self) -> None:
        assert self.jacobian is not None
        while not self.pairs and not self.jacobian.is_done:
            self._place(self.jacobian.advance())

    def _place(self, steps: Steps) -> None:
        assert self.centre is not None
        pairs = [Pair.placed(line, self.centre.x, step, self.chart) for line, step in steps]
        self.pairs += [pair for pair in pairs if pair is not None]

    def _is_lost(self, probe: Probe) -> bool:
        return probe.asked_at is not None and probe.asked_at < self.task.nfev - LOST_AFTER * (self.n + 1)
