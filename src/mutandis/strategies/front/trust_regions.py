"""Trust regions that live for a few steps from a point of the front: into a gap beside it, or ahead of the front."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys, record
from mutandis.models.trust_step import Model
from mutandis.strategies.front.gaps import Gap
from mutandis.strategies.front.memory import Memory
from mutandis.strategies.front.model import Surrogate
from mutandis.strategies.front.scale import Scale
from mutandis.strategies.front.variation import log_uniform, repaired
from mutandis.strategies.task import Task

# The steps of a region that pushes the front ahead, and of one that fills a gap.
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
# A step into a gap may cover this share of the way to its far side, however near the neighbours are.
ACROSS = 0.6
# No span across a gap is less than this share of the widest: with two objectives, and with more.
NARROWEST_OF_TWO, NARROWEST_OF_MORE = 0.01, 0.5
# At an end of the front, the span of the objective that is best there shrinks by a factor between these.
LEAN = (0.03, 1.0)
# Past this many open regions, the oldest count as lost.
MOST_OPEN = 256


@record
@dataclass
class FrontRegion:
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
        curvature = (model.hessians[:m] / self.spans[:, None, None]).mean(axis=0)
        hessian = curvature + self.stiffness / m * along.T.dot(along)
        return Model(
            np.append(0.0, model.levels[m:] + self.margins),
            np.vstack([gradient, model.gradients[m:]]),
            np.concatenate([hessian[None], model.hessians[m:]]),
        )

    def take(self, x: Array, responses: Array | None) -> None:
        """Move if the step under way has gained, and set the next radius."""
        m = len(self.target)
        level = self.merit(self.responses)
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


class TrustRegions:
    """Any number of regions may be under way, each with one point out. None counts on its result."""

    stored = keys("open", "count")

    def __init__(self, task: Task, memory: Memory) -> None:
        self._task = task
        self._memory = memory
        self.surrogate = Surrogate(memory, task.space.variables)
        self.open: list[FrontRegion] = []
        self.count = 0

    def resume(self, fills: bool) -> tuple[Array, int] | None:
        """The next point of a region whose last has come back, and the region's number."""
        waiting = next((region for region in self.open if region.fills == fills and not len(region.expected)), None)
        return None if waiting is None else self._step(waiting)

    def begin(self, gap: Gap, scale: Scale, fills: bool) -> tuple[Array, int] | None:
        """The same for a new region from the near side of `gap`; None if the models promise nothing there."""
        front, rng = self._memory.front, self._task.rng
        x, values = front.x[gap.near].copy(), front.values[gap.near].copy()
        coarse = not fills and rng.random() < COARSE_SHARE
        distance = self.surrogate.neighbourhood(x, coarse)
        if distance is None:
            return None
        radius = distance * log_uniform(*RADII, rng)
        if fills and gap.far != gap.near:
            target = (values + front.values[gap.far]) / 2
            spans = self._spans_across(gap, scale)
            width = float(np.linalg.norm(self.surrogate.offset(front.x[gap.far], x)))
            radius = max(radius, ACROSS * width)
        else:
            target = values
            spans = self._spans_around(gap, scale)
        responses = np.append(values, front.constraints[gap.near])
        margins = np.zeros(front.constraints.shape[1])
        self.count += 1
        region = FrontRegion(self.count, x, responses, target, spans, min(radius, WIDEST), fills, coarse, margins)
        self.open = [*self.open[1 - MOST_OPEN :], region]
        return self._step(region)

    def receive(self, number: int, x: Array, responses: Array | None, entered: bool) -> None:
        """Take in a result, None if it failed, and whether it has `entered` the front."""
        region = next((region for region in self.open if region.number == number and len(region.expected)), None)
        if region is not None:
            region.take(x, responses)
            if (region.fills and entered) or region.steps >= (FILL_STEPS if region.fills else PUSH_STEPS):
                self._close(region)

    def _spans_across(self, gap: Gap, scale: Scale) -> Array:
        """The gap's size in each objective. Only with two objectives does that tell how the front is tilted."""
        values = self._memory.front.values
        spans = np.abs(values[gap.near] - values[gap.far]) / scale.ranges
        narrowest = NARROWEST_OF_TWO if len(spans) == 2 else NARROWEST_OF_MORE
        return np.maximum(spans, narrowest * spans.max()) * scale.ranges

    def _spans_around(self, gap: Gap, scale: Scale) -> Array:
        """The extent of a random piece of the front around the gap. Its inverse is about normal to the front."""
        rng, columns = self._task.rng, self._memory.front.columns
        offsets = (columns - columns[:, gap.near, None]) / scale.ranges[:, None]
        size = log_uniform(*SPANS, rng)
        inside = np.abs(offsets).max(axis=0) <= size
        inside[gap.far] = True
        spans = np.ptp(offsets.compress(inside, axis=1), axis=1)
        spans = spans if spans.any() else np.ones(len(spans))
        if gap.far == gap.near:  # at an end, lean outwards
            spans = spans * np.where(offsets.min(axis=1) == 0, log_uniform(*LEAN, rng), 1.0)
        return size * np.maximum(spans / spans.max(), 1e-3) * scale.ranges

    def _step(self, region: FrontRegion) -> tuple[Array, int] | None:
        """The next point of `region` and its number; None if there is none, which ends it."""
        x = self._model_minimum(region)
        if x is None:
            self._close(region)
            return None
        return x, region.number

    def _model_minimum(self, region: FrontRegion) -> Array | None:
        """Solve the trust-region subproblem, and note what the model expects. None if it promises nothing new."""
        model = self.surrogate.fit(region.x, region.responses, region.radius, region.coarse)
        if model is None:
            return None
        problem = region.problem(model)
        if not all(np.isfinite(part).all() for part in problem):
            return None
        if (wall := self.surrogate.wall(region.x, region.radius)) is not None:
            problem = Model(*map(np.concatenate, zip(problem, wall, strict=True)))
        x = self.surrogate.minimum(problem, region.x, region.radius)
        if not np.isfinite(x).all():
            return None
        x = repaired(x, self._task)
        z = self.surrogate.offset(x, region.x)
        region.length = math.sqrt(z.dot(z))
        region.expected = model.at(z / region.radius)
        promise = region.merit(region.responses) - region.merit(region.expected)
        return x if promise > LEAST_PROMISE and not self._memory.is_evaluated(x) else None

    def _close(self, region: FrontRegion) -> None:
        self.open = [other for other in self.open if other is not region]
