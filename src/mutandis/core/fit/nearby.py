"""The Jacobian from points that have been evaluated already.

A search usually ends with a short probe along each axis. Such a one-sided difference cannot show its own error. Any
other point nearby can: what the differences fail to predict there is noise or curvature, and bounds their errors.
"""

from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.core.fit.jacobian import Jacobian
from mutandis.core.fit.line import LEAK, Difference

# A probe is on an axis if it is off by less than this share of its step.
OFF_AXIS = 1e-4
# A probe is no use if its step is outside this range, as shares of the parameter's scale.
SHORTEST, LONGEST = 1e-9, 1e-1
# Probes on opposite sides make a central difference if their lengths are within this factor.
UNEVEN = 4.0
# The error of a one-sided difference is taken to be this many times what was seen, since it does not average out.
CAUTION = 4.0


class Found(NamedTuple):
    """The differences that the points give, by the number of their line."""

    central: dict[int, Difference]
    one_sided: dict[int, Difference]
    """The `bend` of each is what would give a central difference as large an error; infinite if nothing shows it."""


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
            found.one_sided[number] = Difference(moves[latest], changes[latest], np.full(changes.shape[1], np.inf))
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
