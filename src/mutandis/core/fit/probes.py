"""Pairs of points for differences: where they may lie, and which of them have come back."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.core.fit.chart import Chart
from mutandis.core.fit.line import Difference

# Where the two points lie, in steps from the centre: on both sides if they can, else on one.
CENTRAL, FORWARD, BACKWARD = (1.0, -1.0), (1.0, 2.0), (-1.0, -2.0)
BESIDE = (1.0, -1.0, 0.0)
# A step that has no room is halved at most this many times.
HALVINGS = 12
# A point that came back rounded is still the probe if it moved by less than this share of its step.
ROUNDED = 0.25
# A probe has met a penalty if the residuals change by this many times their size, and the other probe's change.
JUMP = 100.0


@record
@dataclass
class Probe:
    """One point to evaluate."""

    x: Array
    """Its parameters."""
    offset: float = 0.0
    """In steps from the centre."""
    asked_at: int | None = None
    """`nfev` when it was asked."""
    residuals: Array | None = None
    """Once it has come back; not finite if it failed."""

    @property
    def failed(self) -> bool:
        return self.residuals is not None and not np.isfinite(self.residuals).all()


@record
@dataclass
class Pair:
    """The two probes of a difference, and a third if that is taken beside the centre."""

    line: int
    step: Array
    probes: list[Probe]

    @classmethod
    def placed(cls, line: int, centre: Array, step: Array, chart: Chart) -> "Pair | None":
        """The pair for `step`, or for the longest part of it that may be evaluated; None if none may."""
        for _ in range(HALVINGS):
            for offsets in (CENTRAL, FORWARD, BACKWARD):
                x = centre + np.outer(offsets, step)
                if chart.admits(x):
                    return cls(line, step, list(map(Probe, x, offsets)))
            # In a corner of the box, a line may lead out on both sides. Then a parallel one serves, just inside.
            inside = np.minimum(np.maximum(centre, chart.lower + 1.01 * abs(step)), chart.upper - 1.01 * abs(step))
            x = inside + np.outer(BESIDE, step)
            if chart.admits(x):
                return cls(line, step, list(map(Probe, x, BESIDE)))
            step = step / 2
        return None

    @property
    def is_back(self) -> bool:
        return all(probe.residuals is not None for probe in self.probes)

    def match(self, x: Array, scales: Array) -> Probe | None:
        """The waiting probe that the told point `x` stands for."""
        tolerance = ROUNDED * np.abs(self.step / scales).max()
        waiting = [probe for probe in self.probes if probe.residuals is None]
        return next((probe for probe in waiting if np.abs((x - probe.x) / scales).max() <= tolerance), None)

    def fail_a_penalty(self, residuals: Array) -> None:
        """Count a probe as failed if it has met a penalty, beside a centre with these `residuals`."""
        changes = [np.linalg.norm(probe.residuals - residuals) for probe in self.probes if probe.residuals is not None]
        if self.is_back and 0 < JUMP * max(min(changes), np.linalg.norm(residuals)) < max(changes):
            self.probes[int(np.argmax(changes))].residuals = np.full(len(residuals), np.inf)

    def avoid_failure(self, centre: Array, chart: Chart) -> None:
        """If the probe on one side has failed, put it on the other."""
        sound = [probe for probe in self.probes if not probe.failed]
        if (len(sound), len(self.probes)) == (1, 2) and self.probes[0].offset == -self.probes[1].offset:
            offset = 2 * sound[0].offset
            x = centre + offset * self.step
            if chart.admits(x[None]):
                self.probes = [sound[0], Probe(x, offset)]

    def difference(self, centre: Probe, weights: Array) -> Difference:
        """That of the residuals times `weights`, at the points as they were really evaluated."""
        near, far, middle = [*self.probes, centre][:3]
        moves = np.array([near.x, far.x]) - middle.x
        changes = np.array([near.residuals, far.residuals]) - middle.residuals
        return Difference.through([near.offset, far.offset], moves, weights * changes)
