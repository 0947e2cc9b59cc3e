"""A visit is a few trust-region steps from a point of the front: into a gap beside it, or ahead of the front."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys, record
from mutandis.models.archive import Archive
from mutandis.models.trust_step import Model
from mutandis.strategies.front.model import Modeller
from mutandis.strategies.front.places import Gap
from mutandis.strategies.front.scale import Scale
from mutandis.strategies.front.variation import log_uniform, repaired
from mutandis.strategies.task import Task

# The steps of a visit that pushes the front ahead, and of one that fills a gap.
PUSH_STEPS, FILL_STEPS = 3, 2
# How firmly each holds its place along the front. Without that, a step slides off a concave part.
PUSH_STIFFNESS, FILL_STIFFNESS = 1.0, 4.0
# This share of the pushes use a coarse model.
COARSE_SHARE = 0.3
# The first radius lies between these multiples of the distance to the neighbours, and below so many first steps.
RADII, WIDEST = (0.2, 2.0), 4.0
# A push may slide along between these shares of the front.
SPANS = (0.03, 0.5)
# After a step that gained this share of its promise, the radius is so many times its length; after a loss, so many.
GOOD, GROW, SHRINK = 0.7, 2.5, 0.4
# After a step that violated a constraint, the next is this share as long, and aims inside by this share of the miss.
RETREAT, MARGIN = 0.7, 0.5
# A step must promise this much, in spans, to be worth an evaluation.
LEAST_PROMISE = 1e-9
# Past this many open visits, the oldest count as lost.
MOST_OPEN = 256


@record
@dataclass
class Visit:
    """Lowers the mean of the objectives in units of `spans`, with a penalty for sliding away from `target`."""

    number: int
    x: Array
    responses: Array
    """The objectives and then the constraints at `x`."""
    target: Array
    spans: Array
    radius: float
    """In first step sizes."""
    fills: bool
    coarse: bool
    margins: Array
    """How far inside each constraint to aim."""
    steps: int = 0
    expected: Array = field(default_factory=lambda: np.empty(0))
    """The responses that the model expects of the step under way; empty if there is none."""
    length: float = 0.0
    """That step's."""

    @property
    def stiffness(self) -> float:
        return FILL_STIFFNESS if self.fills else PUSH_STIFFNESS

    def merit(self, responses: Array) -> float:
        excess = (responses[: len(self.target)] - self.target) / self.spans
        mean = excess.sum() / len(excess)
        return float(mean + self.stiffness / 2 * np.square(excess - mean).sum() / len(excess))

    def problem(self, model: Model) -> Model:
        """The merit's Gauss-Newton model, and then the constraints."""
        m = len(self.target)
        excess = (self.responses[:m] - self.target) / self.spans
        gradients = model.gradients[:m] / self.spans[:, None]
        ahead = gradients.mean(axis=0)
        along = gradients - ahead
        gradient = ahead + self.stiffness / m * excess.dot(along)
        hessian = (model.hessians[:m] / self.spans[:, None, None]).mean(axis=0) + self.stiffness / m * along.T.dot(
            along
        )
        return Model(
            np.append(0.0, model.levels[m:] + self.margins),
            np.vstack([gradient, model.gradients[m:]]),
            np.concatenate([hessian[None], model.hessians[m:]]),
        )

    def take(self, x: Array, responses: Array | None) -> None:
        """Move if the step under way has gained, and set the next radius."""
        m, level = len(self.target), self.merit(self.responses)
        if responses is not None and (responses[m:] > 0).any():
            self.margins = MARGIN * np.abs(responses - self.expected)[m:]
            self.radius = RETREAT * self.length
        elif responses is not None and (gain := level - self.merit(responses)) > 0:
            self.radius = self.length * (GROW if gain > GOOD * (level - self.merit(self.expected)) else 1.0)
            self.x = x
            self.responses = responses
        else:
            self.radius = SHRINK * self.length
        self.steps += 1
        self.expected = np.empty(0)


class Visits:
    """Any number of visits may be under way, each with one point out. None counts on its result."""

    stored = keys("open", "count", "modeller")

    def __init__(self, task: Task, archive: Archive) -> None:
        assert task.front is not None
        self._task = task
        self._front = task.front
        self.modeller = Modeller(archive, task.space.variables)
        self.open: list[Visit] = []
        self.count = 0

    def resume(self, fills: bool) -> tuple[Array, int] | None:
        """The next point of a visit whose last has come back, and the visit's number."""
        waiting = next((visit for visit in self.open if visit.fills == fills and not len(visit.expected)), None)
        return None if waiting is None else self._step(waiting)

    def begin(self, gap: Gap, scale: Scale, fills: bool) -> tuple[Array, int] | None:
        """The same for a new visit from the near side of `gap`; None if the models promise nothing there."""
        front, rng = self._front, self._task.rng
        x, values = front.x[gap.near].copy(), front.values[gap.near].copy()
        coarse = not fills and rng.random() < COARSE_SHARE
        distance = self.modeller.neighbourhood(x, coarse)
        if distance is None:
            return None
        radius = distance * log_uniform(*RADII, rng)
        if fills and gap.far != gap.near:
            target, spans = (values + front.values[gap.far]) / 2, self._spans_across(gap, scale)
            radius = max(radius, 0.6 * float(np.linalg.norm(self.modeller.offset(front.x[gap.far], x))))
        else:
            target, spans = values, self._spans_around(gap, scale)
        responses = np.append(values, front.constraints[gap.near])
        margins = np.zeros(front.constraints.shape[1])
        self.count += 1
        visit = Visit(self.count, x, responses, target, spans, min(radius, WIDEST), fills, coarse, margins)
        self.open = [*self.open[1 - MOST_OPEN :], visit]
        return self._step(visit)

    def receive(self, number: int, x: Array, responses: Array | None, entered: bool) -> None:
        """Take in a result, None if it failed, and whether it has `entered` the front."""
        visit = next((visit for visit in self.open if visit.number == number and len(visit.expected)), None)
        if visit is not None:
            visit.take(x, responses)
            if (visit.fills and entered) or visit.steps >= (FILL_STEPS if visit.fills else PUSH_STEPS):
                self._close(visit)

    def _spans_across(self, gap: Gap, scale: Scale) -> Array:
        """The gap's size in each objective. Only with two objectives does that tell how the front is tilted."""
        values = self._front.values
        spans = np.abs(values[gap.near] - values[gap.far]) / scale.ranges
        return np.maximum(spans, spans.max() * (0.01 if len(spans) == 2 else 0.5)) * scale.ranges

    def _spans_around(self, gap: Gap, scale: Scale) -> Array:
        """The extent of a random piece of the front around the gap. Its inverse is about normal to the front."""
        rng, columns = self._task.rng, self._front.columns
        offsets = (columns - columns[:, gap.near, None]) / scale.ranges[:, None]
        size = log_uniform(*SPANS, rng)
        inside = np.abs(offsets).max(axis=0) <= size
        inside[gap.far] = True
        spans = np.ptp(offsets.compress(inside, axis=1), axis=1)
        spans = spans if spans.any() else np.ones(len(spans))
        if gap.far == gap.near:  # at an end, lean outwards
            spans = spans * np.where(offsets.min(axis=1) == 0, log_uniform(0.03, 1.0, rng), 1.0)
        return size * np.maximum(spans / spans.max(), 1e-3) * scale.ranges

    def _step(self, visit: Visit) -> tuple[Array, int] | None:
        model = self.modeller.fit(visit.x, visit.responses, visit.radius, visit.coarse)
        problem = None if model is None else visit.problem(model)
        if model is not None and problem is not None and all(np.isfinite(part).all() for part in problem):
            if (wall := self.modeller.wall(visit.x, visit.radius)) is not None:
                problem = Model(*map(np.concatenate, zip(problem, wall, strict=True)))
            x = self.modeller.minimum(problem, visit.x, visit.radius)
            x = repaired(x, self._task) if np.isfinite(x).all() else visit.x
            z = self.modeller.offset(x, visit.x)
            visit.length = math.sqrt(z.dot(z))
            visit.expected = model.at(z / visit.radius)
            if visit.merit(visit.responses) - visit.merit(visit.expected) > LEAST_PROMISE:
                return x, visit.number
        self._close(visit)
        return None

    def _close(self, visit: Visit) -> None:
        self.open = [other for other in self.open if other is not visit]
