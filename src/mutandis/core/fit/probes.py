"""Pairs of points for differences: where they may lie, and which of them have come back."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.core.fit.line import Difference
from mutandis.strategies.task import Task

# Where the two points lie, in steps from the centre: on both sides if they can, else on one.
CENTRAL, FORWARD, BACKWARD = (1.0, -1.0), (1.0, 2.0), (-1.0, -2.0)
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
    """The two probes of a difference."""

    line: int
    step: Array
    probes: list[Probe]

    @classmethod
    def placed(cls, line: int, centre: Array, step: Array, task: Task) -> "Pair | None":
        """The pair for `step`, or for the longest part of it that may be evaluated; None if none may."""
        for _ in range(HALVINGS):
            for offsets in (CENTRAL, FORWARD, BACKWARD):
                x = centre + np.outer(offsets, step)
                if _may_be_evaluated(x, task):
                    return cls(line, step, list(map(Probe, x, offsets)))
            step = step / 2
        return None

    @property
    def is_back(self) -> bool:
        return all(probe.residuals is not None for probe in self.probes)

    def match(self, x: Array, sizes: Array) -> Probe | None:
        """The waiting probe that the told point `x` stands for."""
        tolerance = ROUNDED * np.abs(self.step / sizes).max()
        waiting = [probe for probe in self.probes if probe.residuals is None]
        return next((probe for probe in waiting if np.abs((x - probe.x) / sizes).max() <= tolerance), None)

    def fail_a_penalty(self, residuals: Array) -> None:
        """Count a probe as failed if it has met a penalty, beside a centre with these `residuals`."""
        changes = [np.linalg.norm(probe.residuals - residuals) for probe in self.probes if probe.residuals is not None]
        if len(changes) == 2 and 0 < JUMP * max(min(changes), np.linalg.norm(residuals)) < max(changes):
            self.probes[int(np.argmax(changes))].residuals = np.full(len(residuals), np.inf)

    def avoid_failure(self, centre: Array, task: Task) -> None:
        """If the probe on one side has failed, put it on the other."""
        sound = [probe for probe in self.probes if not probe.failed]
        if len(sound) == 1 and self.probes[0].offset == -self.probes[1].offset:
            offset = 2 * sound[0].offset
            x = centre + offset * self.step
            if _may_be_evaluated(x[None], task):
                self.probes = [sound[0], Probe(x, offset)]

    def difference(self, centre: Array, residuals: Array) -> Difference:
        """From the parabola through the centre and both probes, as they were really evaluated."""
        near, far = self.probes
        assert near.residuals is not None
        assert far.residuals is not None
        offsets = np.array([near.offset, far.offset])
        slope, bend = np.linalg.inv(np.column_stack([offsets, offsets**2 / 2]))
        changes = np.array([near.residuals, far.residuals]) - residuals
        return Difference(slope.dot(np.array([near.x, far.x]) - centre), slope.dot(changes), bend.dot(changes))


def _may_be_evaluated(x: Array, task: Task) -> bool:
    if (x < task.space.lower).any() or (x > task.space.upper).any():
        return False
    return not task.handler.feasible_only or task.constraints is None or bool((task.constraints(x) <= 0).all())
