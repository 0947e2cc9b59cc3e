"""Quasi-Newton descent on finite differences: BFGS, and under constraints sequential quadratic programming."""

import math

import numpy as np

from mutandis.arrays import Array
from mutandis.batch import Batch
from mutandis.constraints.forms import DIFFERENCE, inward_steps
from mutandis.constraints.projection import project
from mutandis.models.least_distance import box_rows, relaxed_least_distance
from mutandis.models.quasi_newton import InverseHessian
from mutandis.state import keys
from mutandis.strategies.auto.line_search import next_length
from mutandis.strategies.auto.rounds import Round
from mutandis.task import Task

# Lengths are in first step sizes, `sigma0`.
# A first trial is at most this many typical samples long.
LONGEST = 3.0
# Trials along one line: at most so many, and only while each promises this share of the gain, divided by n.
TRIALS, WORTHWHILE = 12, 0.2
# A probe is this share of the last step in the metric, but long enough to rise this far above rounding errors.
PROBE, ABOVE_ROUNDING = 1e-3, 10.0
# In this iteration each variable's curvature is measured, over this length. Simple slopes are done by then.
SCALING_AT, SCALING_LENGTH = 2, 0.1
# The function is rough if one of the first steps gains less than this share of what its slope promised.
ROUGH, ROUGH_WITHIN = 0.1, 3
# The descent has converged if it stalls after a gain below this share of all gains.
CONVERGED = 1e-9
ITER = (50, 10)


class Descent:
    """Alternates a round of probes, which gives the gradient, with single trials along the quasi-Newton step."""

    stored = keys(
        *("round", "metric", "stage", "x", "responses", "jacobian", "moved", "spent"),
        *("direction", "slope", "multipliers", "penalties", "trials", "best", "gains", "pace", "converged"),
    )

    def __init__(self, task: Task, scaling: bool = True) -> None:
        self.task, self.n, self.scaling = task, task.dimension, scaling
        self.variables, self.unit = task.space.variables, task.space.variables.sigma0
        self.round, self.metric = Round(self.n), InverseHessian(self.n)
        self.spent = 0
        self.begin(self.variables.x0)

    def begin(self, x: Array, responses: Array | None = None) -> None:
        """Start from `x`, whose value and constraints may be known."""
        self.x, self.responses = x, np.empty(0) if responses is None else responses
        self.jacobian = np.empty((0, self.n))
        self.moved = self.direction = np.zeros(self.n)
        self.multipliers = self.penalties = np.empty(0)
        self.slope, self.converged = 0.0, False
        self.trials: list[list[float]] = []
        self.best: list[Array] = []
        self.gains: list[float] = []
        self.pace = 0.0
        """The length of the recent steps."""
        self.metric.reset(np.ones(self.n))
        self._probe()

    def end(self) -> None:
        """Ask for no more points."""
        self._post("ended", np.empty((0, self.n)))

    @property
    def active(self) -> bool:
        return self.stage != "ended"

    def receive(self, told: Batch) -> bool:
        """Take the results that were asked for here, and go on if none is missing; True if that ends the descent."""
        if not self.round.receive(told):
            return False
        self.spent += len(self.round.x)
        with np.errstate(all="ignore"):  # whatever is not finite ends the descent
            (self._differentiate if self.stage == "probes" else self._judge)()
        return not self.active

    def _post(self, stage: str, x: Array) -> None:
        self.stage = stage
        self.round.post(x)

    @property
    def _measures_scales(self) -> bool:
        return self.scaling and len(self.gains) == SCALING_AT

    def _probe(self) -> None:
        """Forward differences along the metric's axes, which are as accurate in a narrow valley as on a sphere."""
        place = np.abs(self.x) / self.unit
        size = float(place.max()) + 0.1
        widths = np.linalg.norm(self.metric.root, axis=0)
        lengths = np.full(self.n, DIFFERENCE * size)
        if self.gains:
            rounding = 2e-16 * (abs(self.responses[0]) + np.abs(self.jacobian[0]).dot(place))
            reach = max(PROBE * math.sqrt(self.gains[-1]), ABOVE_ROUNDING * math.sqrt(rounding))
            lengths = np.clip(reach * widths, 1e-13 * size, 1e-7 * size)
        moves = (self.metric.root * (lengths / widths)).T * self.unit
        if self.task.space.bounded:
            # The axes are triangular, so the probes stay independent if each one's own variable has room to move.
            ahead = self.x + moves.diagonal()
            moves[(ahead > self.variables.upper) | (ahead < self.variables.lower)] *= -1
        if self._measures_scales:
            moves = np.vstack([moves, np.diag(inward_steps(self.x, SCALING_LENGTH * self.unit, self.variables))])
        self._post("probes", self.x + moves if len(self.responses) else np.vstack([self.x, self.x + moves]))

    def _differentiate(self) -> None:
        from scipy.linalg.lapack import dgesv

        x, responses, n = self.round.x, self.round.responses, self.n
        if not len(self.responses):
            self.x, self.responses, x, responses = x[0], responses[0], x[1:], responses[1:]
        moves, changes = (x - self.x) / self.unit, responses - self.responses
        _, _, slopes, singular = dgesv(moves[:n], changes[:n])
        if singular or not np.isfinite(slopes).all() or not slopes.any():
            return self._stall()
        before, self.jacobian = self.jacobian, np.ascontiguousarray(slopes.T)
        if not self.gains:
            self.metric.reset(np.full(n, np.sqrt(math.sqrt(n) / (np.hypot.reduce(slopes[:, 0], initial=0.0) or 1.0))))
            return self._aim()
        lagrangian = np.append(1.0, self.multipliers)
        if self._measures_scales:
            bends = np.abs((changes[n:] - moves[n:].dot(slopes)).dot(lagrangian)) / np.square(moves[n:]).sum(axis=1)
            if np.isfinite(bends).all() and bends.max() > SPREAD * bends.min():
                self.metric.reset((2 * np.maximum(bends, FLOOR * bends.max())) ** -0.5)
        if self.metric.learn(self.moved, lagrangian.dot(self.jacobian - before)):
            return self._aim()
        return self._stall()

    def _aim(self) -> None:
        """The step to the minimum of the quadratic model, within the bounds and the linearised constraints."""
        space, root = self.task.space, self.metric.root
        gradients, levels = self.jacobian.dot(root), self.responses[1:]
        step = -gradients[0]
        if space.bounded or len(levels):
            walls, heights = box_rows(self.x, self.unit[:, None] * root, space.lower, space.upper)
            solution = relaxed_least_distance(step, np.vstack([gradients[1:], walls]), np.append(levels, heights))
            if solution is None:
                return self._stall()
            step, self.multipliers = solution[0], solution[1][: len(levels)]
            # The merit function's penalties exceed the multipliers, and fall only slowly (Powell, 1978).
            self.penalties = self.multipliers + np.maximum(self.multipliers, self.penalties / 2 if self.gains else 0)
        self.direction = root.dot(step)
        self.slope = float(gradients[0].dot(step) - self.penalties.dot(np.maximum(levels, 0)))
        self.trials, self.best = [], []
        length = math.sqrt(self.direction.dot(self.direction))
        if not (-math.inf < self.slope < 0 and 1e-15 < length < math.inf):
            return self._stall()
        return self._try(min(1.0, LONGEST * math.sqrt(self.n) / length))

    def _try(self, length: float) -> None:
        x = self.x + length * self.unit * self.direction
        if self.task.constraints is not None:
            metric = self.unit[:, None] * self.metric.root
            projected, feasible = project(x, metric / np.abs(metric).max(), self.task.constraints)
            x = projected if feasible else x
        self.trials.append([length, math.inf])
        self._post("trial", x[None].copy())

    def _merit(self, responses: Array) -> float:
        merit = float(responses[0])
        if len(responses) > 1:
            merit += float(self.penalties.dot(np.maximum(responses[1:], 0)))
        return merit if math.isfinite(merit) else math.inf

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
        self.moved = (self.best[0] - self.x) / self.unit
        self.x, self.responses = self.best
        self.gains.append(-change)
        self.pace = max(self.pace / 2, math.sqrt(self.moved.dot(self.moved)))
        if self.moved.dot(self.moved) < 1e-22 or -change < 1e-15 * abs(self.responses[0]):
            return self._stall()
        if len(self.gains) <= ROUGH_WITHIN and change > ROUGH * self.slope * length:
            self.gains = []
            return self.end()
        if len(self.gains) > ITER[0] + ITER[1] * self.n or self.pace > 1e12:
            return self.end()
        return self._probe()

    def _stall(self) -> None:
        self.converged = bool(self.gains) and self.gains[-1] < CONVERGED * sum(self.gains)
        self.end()


SPREAD = 100
FLOOR = 1e-12
