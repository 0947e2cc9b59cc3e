"""Quasi-Newton descent on finite differences: BFGS, and under constraints sequential quadratic programming."""

import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Indices, lapack
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.differences import DIFFERENCE
from mutandis.constraints.projection import project
from mutandis.models.least_distance import box_rows, relaxed_least_distance
from mutandis.models.quasi_newton import InverseHessian
from mutandis.strategies.auto.line_search import next_length
from mutandis.strategies.auto.power import Power
from mutandis.strategies.auto.rounds import Round
from mutandis.strategies.auto.survey import read_survey, survey_moves
from mutandis.strategies.task import Task

# Lengths are in first step sizes, `sigma0`. A first trial is at most this many typical samples long.
LONGEST = 3.0
# Trials along one line: at most so many, and only while each promises this share of the gain, divided by n.
TRIALS, WORTHWHILE = 12, 0.2
# A probe is this share of the last step in the metric, but long enough to rise this far above rounding errors.
PROBE, ABOVE_ROUNDING = 1e-3, 10.0
# The survey comes after this many steps, so that a sphere or a slope is done before it is paid for.
SURVEY_AFTER = 2
# The function is rough if one of the first steps gains less than this share of what its slope promised,
ROUGH, ROUGH_WITHIN = 0.1, 3
# unless it leaves less than this share of a positive value: then the function is merely steep.
PLUNGE = 0.01
# A descent that can go no further has converged if its last gain was below this share of all its gains.
CONVERGED = 1e-9
# The most steps, and the further ones for each variable: curved valleys need them, kinks waste them.
STEPS, STEPS_PER_VARIABLE = 50, 10


class Descent:
    """Alternates a round of probes, which gives the gradient, with single trials along the quasi-Newton step.

    `stage` is "probes" or "trial" while it runs, and then says how it ended: "converged", "stalled", "rough"
    (the gradient is useless), "rugged" (it leads to one of many small minima) or "idle". Integer variables keep
    their values.
    """

    stored = keys(
        *("round", "metric", "power", "stage", "wary", "spent", "x", "responses", "jacobian", "moved", "pace", "gains"),
        *("direction", "slope", "multipliers", "penalties", "trials", "best"),
    )

    def __init__(self, task: Task, uses: Collection[str]) -> None:
        self.task, self.variables, self.scaling = task, task.space.variables, "scaling" in uses
        self.free: Indices | slice = np.flatnonzero(~task.space.integer) if task.space.integers else slice(None)
        self.unit, self.n = self.variables.sigma0[self.free], task.dimension - task.space.integers
        self.round, self.metric, self.spent = Round(task.dimension), InverseHessian(self.n), 0
        self.power, self.takes_roots = Power(), "power" in uses
        self.begin(self.variables.x0, wary="ruggedness" in uses)

    def begin(self, x: Array, responses: Array | None = None, wary: bool = False) -> None:
        """Start from `x`, whose value and constraints may be known. If `wary`, leave a rugged function alone."""
        self.x, self.responses, self.wary = x, np.empty(0) if responses is None else responses, wary
        self.jacobian = np.empty((0, self.n))
        self.moved = self.direction = np.zeros(self.n)
        self.multipliers = self.penalties = np.empty(0)
        self.slope = 0.0
        self.pace = 0.0
        """The length of the recent steps."""
        self.gains: list[float] = []
        self.trials: list[list[float]] = []
        self.best: list[Array] = []
        self.metric.reset(np.ones(self.n))
        self._probe()

    def end(self, outcome: str = "idle") -> None:
        """Ask for no more points."""
        self._post(outcome, np.empty((0, len(self.x))))

    @property
    def active(self) -> bool:
        return self.stage in ("probes", "trial")

    def receive(self, told: Batch) -> bool:
        """Take the results that were asked for here; True if they complete a round."""
        if not self.round.receive(told):
            return False
        self.spent += len(self.round.x)
        with np.errstate(all="ignore"):  # whatever is not finite ends the descent
            (self._differentiate if self.stage == "probes" else self._judge)()
        return True

    def _probe(self) -> None:
        """Forward differences along the metric's axes, which are as accurate in a narrow valley as on a sphere."""
        root, place = self.metric.root, np.abs(self.x[self.free]) / self.unit
        size, widths = float(place.max()) + 0.1, np.sqrt(np.square(root).sum(axis=0))
        lengths = DIFFERENCE * size * widths
        if self.gains:
            rounding = 2e-16 * (abs(self.power.apply(self.responses)[0]) + np.abs(self.jacobian[0]).dot(place))
            reach = max(PROBE * math.sqrt(self.gains[-1]), ABOVE_ROUNDING * math.sqrt(rounding))
            lengths = np.minimum(np.maximum(reach * widths, 1e-13 * size), 1e-7 * size)
        moves = self._in_space((root * (lengths / widths)).T)
        if self.task.space.bounded:
            # The axes are triangular, so the probes stay independent if each one's own variable has room to move.
            ahead = self.x + self._in_space(root.diagonal() * lengths / widths)
            moves[((ahead > self.variables.upper) | (ahead < self.variables.lower))[self.free]] *= -1
        if len(self.gains) == SURVEY_AFTER and (self.scaling or self.wary):
            moves = np.vstack([moves, survey_moves(self.x, self.variables, self.task.rng)])
        self._post("probes", self.x + moves if len(self.responses) else np.vstack([self.x, self.x + moves]))

    def _differentiate(self) -> None:
        x, responses, n = self.round.x, self.round.responses, self.n
        if not len(self.responses):
            self.x, self.responses, x, responses = x[0], responses[0], x[1:], responses[1:]
        level = self.power.apply(self.responses)
        moves, changes = (x - self.x)[:, self.free] / self.unit, self.power.apply(responses) - level
        _, _, slopes, singular = lapack().dgesv(moves[:n], changes[:n])
        if singular or not 0 < np.abs(slopes).max() < math.inf:
            return self._stall()
        before, self.jacobian = self.jacobian, np.ascontiguousarray(slopes.T)
        if not self.gains:
            steepness = np.hypot.reduce(slopes[:, 0], initial=0.0) or 1.0
            self.metric.reset(np.full(n, np.sqrt(math.sqrt(n) / steepness)))  # one typical sample downhill
            return self._aim()
        if self.takes_roots and len(level) == 1:
            ends = float(before[0].dot(self.moved)), float(slopes[:, 0].dot(self.moved))
            if self.power.revise((level[0] + self.gains[-1], level[0]), ends):
                return self.begin(self.x, self.responses)
        lagrangian = np.concatenate([[1.0], self.multipliers])
        if len(moves) > n:
            scales, rugged = read_survey(moves[n:], (changes[n:] - moves[n:].dot(slopes)).dot(lagrangian))
            if rugged and self.wary and not self.multipliers.any():  # far out, the multipliers are wrong
                return self.end("rugged")
            if scales is not None and self.scaling:
                self.metric.reset(scales)
        return self._aim() if self.metric.learn(self.moved, lagrangian.dot(self.jacobian - before)) else self._stall()

    def _aim(self) -> None:
        """The step to the minimum of the quadratic model, within the bounds and the linearised constraints."""
        space, root = self.task.space, self.metric.root
        gradients, levels = self.jacobian.dot(root), self.responses[1:]
        step, penalty = -gradients[0], 0.0
        if space.bounded or len(levels):
            walls, heights = box_rows(self.x, self._in_space(root.T).T, space.lower, space.upper)
            solution = relaxed_least_distance(step, np.vstack([gradients[1:], walls]), np.append(levels, heights))
            if solution is None:
                return self._stall()
            step, self.multipliers = solution[0], solution[1][: len(levels)]
            # The merit function's penalties exceed the multipliers, and fall only slowly (Powell, 1978).
            self.penalties = self.multipliers + np.maximum(self.multipliers, self.penalties / 2 if self.gains else 0)
            penalty = self.penalties.dot(np.maximum(levels, 0))
        self.direction, self.slope = root.dot(step), float(gradients[0].dot(step) - penalty)
        self.trials, self.best = [], []
        length = math.sqrt(self.direction.dot(self.direction))
        if not (-math.inf < self.slope < 0 and 1e-15 < length < math.inf):
            return self._stall()
        return self._try(min(1.0, LONGEST * math.sqrt(self.n) / length))

    def _try(self, length: float) -> None:
        x = self.x + self._in_space(length * self.direction)
        if self.task.constraints is not None:
            metric = self._in_space(self.metric.root.T).T
            projected, feasible = project(x, metric / np.abs(metric).max(), self.task.constraints)
            x = projected if feasible else x
        self.trials.append([length, math.inf])
        self._post("trial", x[None].copy())

    def _judge(self) -> None:
        """Try another length, or move to the best trial."""
        change = self._merit(self.round.responses[0]) - self._merit(self.responses)
        if change < min(0.0, *(known for _, known in self.trials)):
            self.best = [self.round.x[0], self.round.responses[0]]
        self.trials[-1][1] = change
        length = next_length(self.slope, self.trials, WORTHWHILE / self.n)
        if length is not None and len(self.trials) < TRIALS and not (length > 1 and self.multipliers.any()):
            return self._try(length)
        if not self.best:
            return self._stall()
        length, change = min(self.trials, key=lambda trial: trial[1])
        self.moved = (self.best[0] - self.x)[self.free] / self.unit
        self.x, self.responses = self.best
        distance = math.sqrt(self.moved.dot(self.moved))
        self.gains.append(-change)
        self.pace = max(self.pace / 2, distance)
        level = self.power.apply(self.responses)[0]
        if distance < 1e-11 or -change < 1e-15 * abs(level):
            return self._stall()
        plunged = 0 < level < -PLUNGE * change
        if len(self.gains) <= ROUGH_WITHIN and change > ROUGH * self.slope * length and not plunged:
            return self.end("rough")
        if len(self.gains) > STEPS + STEPS_PER_VARIABLE * self.n or distance > 1e10:
            return self.end("stalled")
        return self._probe()

    def _stall(self) -> None:
        if not self.gains:
            return self.end("rough")
        return self.end("converged" if self.gains[-1] < CONVERGED * sum(self.gains) else "stalled")

    def _merit(self, responses: Array) -> float:
        merit = float(self.power.apply(responses)[0])
        if len(responses) > 1:
            merit += float(self.penalties.dot(np.maximum(responses[1:], 0)))
        return merit if math.isfinite(merit) else math.inf

    def _post(self, stage: str, x: Array) -> None:
        self.stage = stage
        self.round.post(x)

    def _in_space(self, steps: Array) -> Array:
        """Steps of the continuous variables, in first step sizes, as moves of a point."""
        if isinstance(self.free, slice):
            return steps * self.unit
        moves = np.zeros((*steps.shape[:-1], len(self.x)))
        moves[..., self.free] = steps * self.unit
        return moves
