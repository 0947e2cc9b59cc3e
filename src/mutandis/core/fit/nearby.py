"""The Jacobian from points that have been evaluated already.

A search usually ends with a short probe along each axis. Such a one-sided difference cannot show its own error. Any
other point nearby can: what the differences fail to predict there is noise or curvature, and bounds their errors.
"""

from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.core.fit.chart import Chart
from mutandis.core.fit.jacobian import Jacobian
from mutandis.core.fit.line import GOOD, LEAK, Difference
from mutandis.core.fit.probes import Probe

# The latest points are kept that lie this near the best, as a share of each variable's size: so many for each
# parameter and so many more, but no more numbers than the last.
NEAR = 0.1
KEPT, MORE_KEPT, MOST_NUMBERS = 3, 6, 2**18
# A point can stand in for the answer if it is this close, as a share of the scales, and their values agree to this.
CLOSE, AS_GOOD = 1e-5, 1e-3
# A probe is on an axis if it is off by less than this share of its step.
OFF_AXIS = 1e-4
# The step of a one-sided probe, as a share of the scale: longer meets curvature, shorter rounding.
SHORT = 3e-7
# No probe is of use outside this range.
SHORTEST, LONGEST = 1e-9, 1e-1
# Probes on opposite sides make a central difference if their lengths are within this factor.
UNEVEN = 4.0
# The error of a one-sided difference is taken to be this many times what was seen, since it does not average out.
CAUTION = 4.0


class Nearby:
    """The latest points near the best one, oldest first, with their whitened residuals."""

    stored = keys("probes")

    def __init__(self, chart: Chart, n: int) -> None:
        self.chart = chart
        self.n = n
        self.probes: list[Probe] = []

    def offer(self, x: Array, residuals: Array, best: Array) -> None:
        """Keep the point `x` if it is near the `best`, and there is room for a probe along each axis."""
        room = min(KEPT * self.n + MORE_KEPT, MOST_NUMBERS // (len(residuals) + len(x)))
        sizes = np.maximum(np.abs(best), self.chart.variables.sigma0)
        if room > self.n > 0 and (np.abs(x - best) <= NEAR * sizes).all():
            self.probes = [*self.probes, Probe(self.chart.parameters(x), residuals=residuals.copy())][-room:]

    def centre_for(self, p: Array, residuals: Array) -> Probe:
        """The point with most probes around it: the answer `p`, or one of which that is a slightly better probe."""
        points = np.array([probe.x for probe in self.probes]).reshape(-1, len(p))
        scales = self.chart.scales(p)

        def axes(centre: Array) -> Array:
            """The parameter in which each point differs from `centre`; -1 unless there is just one."""
            lengths = np.abs(points - centre) / scales
            is_axial = np.count_nonzero(lengths > OFF_AXIS * lengths.max(axis=1, keepdims=True), axis=1) == 1
            return np.where(is_axial, lengths.argmax(axis=1), -1)

        candidates = [Probe(p, residuals=residuals)]
        for probe, axis in zip(self.probes, axes(p), strict=True):
            assert probe.residuals is not None
            is_close = axis >= 0 and (np.abs(probe.x - p) <= CLOSE * scales).all()
            if is_close and np.square(probe.residuals).sum() <= (1 + AS_GOOD) * np.square(residuals).sum():
                candidates.append(probe)
        return max(candidates, key=lambda centre: len(set(axes(centre.x).tolist()) - {-1}))


class Found(NamedTuple):
    """The differences that the points give, by the number of their line."""

    central: dict[int, Difference]
    one_sided: dict[int, Difference]
    """The `bend` of each is what would give a central difference as large an error; infinite if nothing shows it."""

    @property
    def is_good(self) -> bool:
        """Whether the one-sided differences are so accurate that even the least determined direction is good."""
        if not self.one_sided:
            return True
        slopes = np.array([difference.slope for difference in self.one_sided.values()])
        errors = LEAK * np.array([np.linalg.norm(difference.bend) for difference in self.one_sided.values()])
        sizes = np.linalg.norm(slopes, axis=1)
        if not (errors < GOOD * sizes).all():
            return False
        weakest = np.linalg.svd(slopes / sizes[:, None], compute_uv=False)[-1]
        return bool((errors / sizes).max() < GOOD * weakest)


def differences(jacobian: Jacobian, moves: Array, changes: Array) -> Found:
    """What rows of `moves` from the centre, oldest first, and the `changes` of the residuals tell of `jacobian`."""
    along = moves[:, [line.variable for line in jacobian.lines]]
    found = Found({}, {})
    for number, rows in _on_axes(jacobian, moves, along).items():
        latest = rows[-1]
        offsets = along[rows, number] / along[latest, number]
        opposite = np.flatnonzero((offsets >= -UNEVEN) & (offsets <= -1 / UNEVEN))
        if len(opposite):
            pair = [latest, rows[opposite[-1]]]
            found.central[number] = Difference.through([1.0, offsets[opposite[-1]]], moves[pair], changes[pair])
        else:
            lengths = np.abs(along[rows, number]) / jacobian.scales[jacobian.lines[number].variable]
            row = rows[np.argmin(np.abs(np.log(lengths / SHORT)))]
            found.one_sided[number] = Difference(moves[row], changes[row], np.full(changes.shape[1], np.inf))
    if found.one_sided:
        _bound_errors(found, jacobian, along, changes)
    return found


def _on_axes(jacobian: Jacobian, moves: Array, along: Array) -> dict[int, list[int]]:
    """For each line that has any, the rows that lie on it."""
    scales = jacobian.scales
    lengths = np.abs(along) / scales[[line.variable for line in jacobian.lines]]
    rows: dict[int, list[int]] = {}
    for row, move in enumerate(moves):
        number = int(lengths[row].argmax())
        length = lengths[row, number]
        off = np.abs(move - along[row, number] * jacobian.directions[number])
        tolerance = OFF_AXIS * length * scales + 4 * np.spacing(np.abs(jacobian.centre))
        if SHORTEST <= length <= LONGEST and (off <= tolerance).all():
            rows.setdefault(number, []).append(row)
    return rows


def _bound_errors(found: Found, jacobian: Jacobian, along: Array, changes: Array) -> None:
    """Give each one-sided difference the least error that any of the points allows."""
    known = found.central | found.one_sided
    lengths = np.array([known[number].step[jacobian.lines[number].variable] for number in known])
    shares = along[:, list(known)] / lengths
    missed = changes - shares.dot([difference.slope for difference in known.values()])
    sizes = np.linalg.norm(missed, axis=1)
    for number, share in zip(known, shares.T, strict=True):
        # At a share c of a step, the step's noise shows c times, and its curvature c·(c - 1) times.
        shown = np.abs(share * (share - 1)) / np.maximum(1, np.maximum(np.abs(share), np.abs(share - 1)))
        rows = np.flatnonzero(shown > OFF_AXIS)
        if number in found.one_sided and len(rows):
            row = rows[np.argmin(sizes[rows] / shown[rows])]
            known[number].bend = CAUTION / LEAK * missed[row] / shown[row]
