"""The Jacobian of the residuals at one point, to the accuracy that standard errors need.

First every variable gets a difference along its axis. Then the columns are orthogonalised one by one, as in
Gram-Schmidt. Where parameters are correlated, little is left of a column, and the errors of the others may
hide that. It is then measured again along the combination of variables that shows just what was left.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import record
from mutandis.core.fit.chart import SMALLEST, Chart
from mutandis.core.fit.line import GOOD, LEAK, MOST_ATTEMPTS, USABLE, Attempt, Difference, Line

# The first central step, as a share of the scale: long enough for six digits, short enough for most curvature.
FIRST = 2e-3
# The rounding of a residual, as a share of the terms that it is made of.
ROUNDING = 2e-15
# A variable takes part in a direction without effect if its share is this many times what errors could explain.
INVOLVED = 3.0
# The Jacobian holds for at most this many steps around the centre.
FARTHEST = 10.0
# In place of the number of finished lines, while the axes are being measured.
ON_THE_AXES = -1

Steps = list[tuple[int, Array]]
"""What to measure next: the number of a line, and the step along it."""


class Remainder(NamedTuple):
    """A difference, less what the finished columns explain."""

    step: Array
    slope: Array
    bend: float
    inherited: float
    """The error that comes from those columns."""


@record
@dataclass
class Jacobian:
    """Says which steps it needs, and takes their differences. It ends with J·steps[i] = columns[i], orthonormal."""

    centre: Array
    sizes: Array
    """No step of a variable is longer than half of this."""
    scales: Array
    lines: list[Line]
    """One for each continuous variable that no equality ties to the others."""
    directions: Array
    """The axis of each line, with the moves of the tied variables."""
    finished: int
    """How many lines have been orthogonalised."""
    steps: Array
    columns: Array
    errors: Array
    """Of each of `columns`."""
    noise: float
    """The least second difference so far, which is the most that the noise can be."""
    rounding: float
    """The least that the noise can be."""
    axis_bend: float
    """The second difference along the axis of the line that is being orthogonalised."""
    involved: Mask
    """The variables that take part in that line."""
    undetermined: Mask
    unknown: Mask
    """The variables that could not be measured."""
    reach: Array
    """How far each variable may move before the Jacobian is another."""

    @classmethod
    def at(cls, x: Array, residuals: Array, chart: Chart) -> "Jacobian":
        """Nothing measured yet."""
        n, size = len(x), float(np.linalg.norm(residuals))
        independent, directions = chart.directions(x)
        reach = np.where(chart.held(x), 0.0, FARTHEST * FIRST * chart.scales(x))
        reach[independent] = 0
        return cls(
            centre=x.copy(),
            sizes=chart.sizes(x),
            scales=chart.scales(x),
            lines=[Line(i) for i in independent.tolist()],
            directions=directions,
            finished=ON_THE_AXES,
            steps=np.empty((0, n)),
            columns=np.empty((0, len(residuals))),
            errors=np.empty(0),
            noise=size if size else math.inf,  # noise is a part of the residuals
            rounding=ROUNDING * size,
            axis_bend=0.0,
            involved=np.zeros(n, bool),
            undetermined=np.zeros(n, bool),
            unknown=chart.held(x),
            reach=reach,
        )

    @property
    def is_done(self) -> bool:
        return self.finished == len(self.lines)

    def findings(self) -> dict[str, Any]:
        """What is left when it is done, as plain data. (JᵀJ)⁻¹ is stepsᵀ·steps, and `error` is a share of J."""
        return {
            "centre": self.centre,
            "reach": self.reach,
            "steps": np.where(self.directions.any(axis=0), self.steps, 0.0),  # a reused probe may be a little askew
            "undetermined": self.undetermined,
            "unknown": self.unknown,
            "error": float(self.errors.max(initial=0.0)),
        }

    def along(self, number: int, share: float) -> Array:
        """The step along line `number` in which no variable moves by more than this `share` of its scale."""
        return self._scaled(self.directions[number], share)

    def accept(self, number: int, difference: Difference) -> bool:
        """Take in a one-sided difference for line `number`, if it is good."""
        line = self.lines[number]
        bend, slope = float(np.linalg.norm(difference.bend)), float(np.linalg.norm(difference.slope))
        if not self._share(self._own_error(bend), slope) <= GOOD:
            return False
        self.noise = min(self.noise, bend)
        line.offer(difference, self._note_axis(line, difference))
        return True

    def receive(self, number: int, difference: Difference) -> Steps:
        """Take in the difference that line `number` has asked for."""
        line = self.lines[number]
        line.tries += 1
        length = abs(float(difference.step[line.variable]))
        if not length:  # the probes came back rounded to the centre
            return []
        bend, slope = float(np.linalg.norm(difference.bend)), float(np.linalg.norm(difference.slope))
        if bend or slope:
            self.noise = min(self.noise, bend)
        if self.finished != ON_THE_AXES:
            return self._refine(line, difference)
        error = self._note_axis(line, difference)
        line.offer(difference, error)
        line.attempts.append(Attempt(length, error, bend))
        return self._continue(number, self.directions[number])

    def receive_failure(self, number: int, step: Array) -> Steps:
        """Take note that the residuals cannot be had this far along line `number`."""
        line = self.lines[number]
        line.tries += 1
        line.attempts.append(Attempt(abs(float(step[line.variable])), math.inf, math.inf))
        return self._continue(number, step)

    def advance(self) -> Steps:
        """Once no step is under way: orthogonalise, up to the next column that has to be measured again."""
        while not self.is_done:
            if steps := self._next_line(conclusive=True):
                return steps
        return []

    def cut_short(self) -> None:
        """Make the best of what has been measured."""
        while not self.is_done:
            self._next_line(conclusive=False)

    def _note_axis(self, line: Line, difference: Difference) -> float:
        """The error of a difference along an axis, as a share. Notes what it shows of the rounding."""
        slope = float(np.linalg.norm(difference.slope))
        error = self._share(self._own_error(float(np.linalg.norm(difference.bend))), slope)
        if error < USABLE:  # slope times variable is the size of a term
            term = slope * abs(self.centre[line.variable] / difference.step[line.variable])
            self.rounding = max(self.rounding, ROUNDING * term)
        return error

    def _next_line(self, conclusive: bool) -> Steps:
        """Finish the present line, or the measuring of the axes, and begin the next line."""
        if self.finished == ON_THE_AXES:
            self.finished = 0
        else:
            self._finish_line(conclusive)
        if not self.is_done:
            return self._begin_line()
        self.columns = np.empty((0, 0))  # they may be long, and nothing needs them any more
        return []

    def _begin_line(self) -> Steps:
        """Judge the next line's difference along its axis by what is left of it."""
        line = self.lines[self.finished]
        self.involved = self.directions[self.finished] != 0
        if line.best is None:
            return []
        on_axis = line.error
        self.axis_bend = float(np.linalg.norm(line.best.bend))
        length = abs(line.best.step[line.variable])
        farthest = FARTHEST * max(length, FIRST * self.scales[line.variable])
        self.reach[line.variable] = min(length * max(LEAK * GOOD / on_axis, 1), farthest)
        if on_axis >= USABLE:
            return []
        remainder, line.error = self._judge(line.best)
        step = remainder.step if line.attempts else self._scaled(remainder.step, FIRST)  # a one-sided one is too short
        line.attempts = []
        line.tries = 0
        is_worth_it = line.error > GOOD and (line.error > 1.5 * on_axis or line.error >= USABLE)
        return [(self.finished, step)] if is_worth_it else []

    def _refine(self, line: Line, difference: Difference) -> Steps:
        remainder, error = self._judge(difference)
        line.offer(difference, error)
        if remainder.inherited > self._own_error(remainder.bend):  # the direction was at fault, not the length
            return [(self.finished, remainder.step)] if line.error > GOOD and line.tries < MOST_ATTEMPTS else []
        line.attempts.append(Attempt(abs(float(difference.step[line.variable])), error, remainder.bend))
        return self._continue(self.finished, remainder.step)

    def _continue(self, number: int, direction: Array) -> Steps:
        """The next step along `direction`, if line `number` wants one."""
        line = self.lines[number]
        direction = direction / abs(direction[line.variable])
        longest = 0.5 / float(np.abs(direction / self.sizes).max())
        length = line.next_length(max(self.noise, self.rounding), FIRST * SMALLEST * longest, longest)
        return [] if length is None else [(number, length * direction)]

    def _judge(self, difference: Difference) -> tuple[Remainder, float]:
        """What is left of `difference`, and its error as a share of that. Notes which variables take part."""
        remainder = self._remainder(difference)
        # Rounded residuals may not change at all along a line without effect, which does not make them exact.
        whole_error = self._own_error(max(float(np.linalg.norm(difference.bend)), self.axis_bend)) + remainder.inherited
        self.involved |= np.abs(remainder.step) > INVOLVED * whole_error * np.linalg.norm(self.steps, axis=0)
        error = math.hypot(self._own_error(remainder.bend), remainder.inherited)
        return remainder, self._share(error, float(np.linalg.norm(remainder.slope)))

    def _remainder(self, difference: Difference) -> Remainder:
        shares = self.columns.dot(difference.slope)
        bend = difference.bend - self.columns.dot(difference.bend).dot(self.columns)
        return Remainder(
            step=difference.step - shares.dot(self.steps),
            slope=difference.slope - shares.dot(self.columns),
            bend=float(np.linalg.norm(bend)),
            inherited=float(np.linalg.norm(shares * self.errors)),
        )

    def _finish_line(self, conclusive: bool) -> None:
        """Add the present line's column. If it has none, that is `conclusive` only if all lengths have been tried."""
        line = self.lines[self.finished]
        self.finished += 1
        if line.best is None:  # not knowing one column, we know no variable's correlation with it
            self.unknown[:] = True
        elif line.error < USABLE and len(self.columns) < self.columns.shape[1]:
            remainder = self._remainder(line.best)
            size = np.linalg.norm(remainder.slope)
            self.steps = np.vstack([self.steps, remainder.step / size])
            self.columns = np.vstack([self.columns, remainder.slope / size])
            self.errors = np.append(self.errors, line.error)
            self.reach = np.maximum(self.reach, 2 * np.abs(line.best.step))
        elif conclusive:
            self.undetermined |= self.involved
        else:
            self.unknown[:] = True
        line.best = None

    def _scaled(self, step: Array, share: float) -> Array:
        return step * (share / float(np.abs(step / self.scales).max()))

    def _own_error(self, bend: float) -> float:
        return max(LEAK * bend, self.rounding)

    @staticmethod
    def _share(error: float, slope: float) -> float:
        return max(error / slope, ROUNDING) if slope else math.inf
