"""A trust-region search on a fitted quadratic. It needs no tiny steps, so it works with few good digits."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.merit import Merit, violation
from mutandis.local.protocol import Evaluation, Position, Proposal
from mutandis.local.quadratic import LocalQuadratic
from mutandis.local.region import Region

# A trial succeeds if it gains this share of its promise.
SUCCESS = 0.1
# If it gains this share, the radius grows.
GOOD = 0.65
# It grows to this many times the trial's length. More crosses a slope sooner, and wastes trials in a curved valley.
GROW = 2.5
# After a success the radius keeps at least this share, however short the trial was.
KEEP = 0.5
# After a failure it shrinks to the trial's length, but to no less than this share.
SHRINK_MOST = 0.2
# And it shrinks to no more than this share.
SHRINK_LEAST = 0.5
# It shrinks only to this share if the points were too few to judge by.
SHRINK_UNSURE = 0.85
# After an evaluation that failed, the region narrows to this share in its direction.
NARROW = 0.6
# A step that improves the spread of the points is this share of the radius.
SPREADING = 0.5
# Further workers try these multiples of the radius.
OTHER_RADII = (2.5, 0.4, 6.0, 0.15)
# There is one such trial for each so many points asked. The others are samples, which make the next model.
POINTS_PER_TRIAL = 4
# Samples lie as far from the trial as that does from the centre, and at least this share of the radius.
LEAST_SAMPLING = 0.2
# The shares of the radius that are tried in turn, until the model's minimum promises a gain.
RETREATS = (1.0, 0.3, 0.06, 0.005)
# A radius that has grown this many times is following a slope without end.
RUNAWAY = 1e12
# Where values jitter, they should change this many times more over the radius. More averages better, and less locally.
ABOVE_JITTER = 60.0
# A trial is then worth making if it promises this share of the jitter.
BELOW_JITTER = 0.01
# And the search waits this many times longer for a gain.
IDLE_IN_JITTER = 3


@record
@dataclass
class Step:
    """The note of a step that the model has chosen. Unless it is a `Trial`, it improves the spread of the points."""

    radius: float
    length: float


@record
@dataclass
class Trial(Step):
    """The note of the model's minimum within a radius."""

    level: float
    """The merit of the centre."""
    promise: float
    """The gain that the model expects."""


@record
@dataclass
class TrustRegion:
    """Evaluates the model's minimum within a radius, which grows while the model is right and shrinks when not.

    The model is fitted to whatever the archive holds, so late, lost and foreign points need no special case.
    """

    x: Array
    responses: Array
    model: LocalQuadratic
    merit: Merit = field(default_factory=Merit)
    radius: float = 1.0
    """In units of the model's metric, which starts as the frame that the search was given."""
    planned: bool = False
    """Whether a trial from the present centre is under way."""
    unplanned: int = 0
    """Other results since then. With enough of them, a new model is worth a new trial."""
    lead: Array = field(default_factory=lambda: np.empty(0))
    """The step of that trial, in the metric."""
    should_spread: bool = False
    """Whether a trial has failed for want of points."""
    should_stretch: bool = False
    """Whether a trial has succeeded, so that the metric may follow the model."""
    samples: int = 0
    """Those that have come back since the metric was last stretched."""
    idle: int = 0
    """Trials in a row that changed nothing."""
    trials: int = 0
    """Trials that have come back."""
    success_rate: float = 0.5
    """The share of the latest results that were better than the centre."""
    is_trusted: bool = False
    """Whether the latest trial has kept its promise."""
    ended: bool = False

    @classmethod
    def at(cls, position: Position, change: float = math.inf) -> "TrustRegion":
        """Begin at an evaluated point. A step of its frame changes the value by about `change`."""
        return cls(position.x, position.responses, LocalQuadratic.flat(position.frame, len(position.responses), change))

    @property
    def position(self) -> Position:
        model = self.model
        root = model.inverse_hessian_root().T if self.trials else np.empty(0)
        return Position(self.x, self.responses, self.radius * model.metric, root, model.active, model.multipliers)

    @property
    def wanted(self) -> int:
        return 1

    def propose(self, k: int, region: Region) -> list[Proposal]:
        proposals = [] if self.planned else self._plan(k, region)
        if self.ended:
            return []
        return proposals + self._samples(k - len(proposals), region)

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        for x, responses, note, _ in evaluations:
            self._take_in(x, responses, note, region)

    def _take_in(self, x: Array, responses: Array | None, note: object, region: Region) -> None:
        if responses is not None and self.model.is_wall(x - self.x, responses[0], self.responses[0], self.radius):
            responses = None
        better = responses is not None and self.merit.prefers(responses, self.responses)
        if isinstance(note, Trial):
            self._judge(x, responses, note, better, region)
        elif isinstance(note, Step) and responses is None:
            self._avoid(x, note)
        if isinstance(note, Step):
            self.success_rate += (better - self.success_rate) / (region.n + 10)
        else:
            self.samples += 1
        self.unplanned += 1
        if better or self.unplanned > region.n or isinstance(note, Step):
            self.planned = False
        if better and responses is not None:
            if self.merit(self.responses) - self.merit(responses) > region.resolution(responses[0]):
                self.idle = 0
            self.x = x
            self.responses = responses

    def _plan(self, k: int, region: Region) -> list[Proposal]:
        """Fit the model anew, and choose the next points by it."""
        self.planned = True
        self.unplanned = 0
        self.lead = np.zeros(region.n)
        if self.should_stretch or self.samples > region.n:
            self.model.stretch()
            self.should_stretch = False
            self.samples = 0
        if region.precision.jitter:
            self._stay_above(region.precision.error(self.responses[0]))
        reach = self.radius * np.abs(self.model.metric).sum(axis=1)
        patience = (region.n + 2) * (IDLE_IN_JITTER if region.precision.jitter else 1)
        if region.is_negligible(reach, self.x) or self.radius > RUNAWAY or self.idle > patience:
            self.ended = True
            return []
        if not self.model.fit(self.x, self.responses, self.radius, region):
            self.radius *= SHRINK_UNSURE
            self.idle += 1
            self.planned = False
            return []
        spreading = [self._spreading_step(region)] if self.should_spread and self.model.is_unsure else []
        self.should_spread = False
        if len(spreading) == k:
            return spreading
        trial = self._leading_trial(region)
        if trial is None:
            return self._without_promise(region)
        others = [self._trial(factor * self.radius, region) for factor in OTHER_RADII[: k // POINTS_PER_TRIAL]]
        # Of trials whose lengths are within about a factor of 2, one is enough.
        distinct = {round(math.log2(other.note.length)): other for other in [*others, trial] if other is not None}
        return [trial, *spreading, *(other for other in distinct.values() if other is not trial)][:k]

    def _stay_above(self, jitter: float) -> None:
        """Keep the radius so wide that the function's own changes stand out. The fit then averages the jitter away."""
        if 0 < self.model.size < math.inf:
            factor = math.sqrt(ABOVE_JITTER * jitter / self.model.size)
            self.radius = max(self.radius, self.model.radius * min(factor, 2.0))
            self.idle += factor > 1

    def _leading_trial(self, region: Region) -> Proposal | None:
        """The model's minimum within the radius.

        Under constraints it may promise nothing because they bend too much within the radius, or because the margin
        of safety costs more than the step gains. Shorter radii are then tried, which takes no evaluation.
        """
        for factor in RETREATS if len(self.responses) > 1 else RETREATS[:1]:
            trial = self._trial(factor * self.radius, region, leading=True)
            if trial is not None:
                self.radius *= factor
                return trial
            self.model.misses = self.model.misses / 30
        return None

    def _trial(self, radius: float, region: Region, leading: bool = False) -> Proposal | None:
        """The model's minimum within `radius`; None if it promises nothing that could be seen."""
        model = self.model
        z = model.minimum(radius / model.radius, region, self.merit if leading else None)
        x, met = region.repair(self.x + model.radius * model.metric.dot(z), model.metric)
        step = model.inverse.dot(x - self.x)
        promise = model.gain(step / model.radius, self.merit, met)
        least = (BELOW_JITTER if region.precision.jitter else 1) * region.resolution(self.responses[0])
        unseen = promise <= least or region.is_negligible(x - self.x, self.x)
        if not (0 < promise < math.inf and step.any()) or (unseen and not violation(self.responses)):
            return None
        if leading:
            self.lead = step
        return Proposal(x, Trial(radius, math.sqrt(step.dot(step)), self.merit(self.responses), promise))

    def _without_promise(self, region: Region) -> list[Proposal]:
        """End if the model can be believed; else mend it."""
        if self.is_trusted and not self.model.is_unsure and len(self.responses) == 1:
            self.ended = True
            return []
        self.idle += 1
        if not self.model.is_unsure:
            self.idle += 1
            self.radius *= SHRINK_MOST if violation(self.responses) else SHRINK_LEAST
        return [self._spreading_step(region)]

    def _spreading_step(self, region: Region) -> Proposal:
        """A step in the direction that the model knows least of: downhill, unless a bound is in the way."""
        model, length = self.model, SPREADING * self.radius
        move = length * model.metric.dot(model.least_known)
        ways = [region.clip(self.x + move), region.clip(self.x - move)]
        progress = [model.least_known.dot(model.inverse.dot(x - self.x)) for x in ways]
        x = ways[1] if -progress[1] > 1.5 * progress[0] else ways[0]
        return Proposal(x, Step(self.radius, length))

    def _samples(self, count: int, region: Region) -> list[Proposal]:
        """Points around the trial, for the workers that remain. They make the next model."""
        if count <= 0:
            return []
        length = math.sqrt(self.lead.dot(self.lead))
        spread = max(length, LEAST_SAMPLING * self.radius) / math.sqrt(region.n)
        steps = self.lead + spread * region.rng.standard_normal((count, region.n))
        return [Proposal(x) for x in region.clip(self.x + steps.dot(self.model.metric.T))]

    def _judge(self, x: Array, responses: Array | None, note: Trial, better: bool, region: Region) -> None:
        """Set the radius by how a trial kept its promise.

        The new radius follows from the one that the trial had, so several trials at once do not compound.
        """
        self.trials += 1
        if responses is None:
            self._avoid(x, note)
            return
        self.model.note_miss(x, responses, region.cheap)
        gain = note.level - self.merit(responses)
        radius = note.radius
        resolution = region.resolution(responses[0])
        self.is_trusted = abs(gain - note.promise) <= max((1 - GOOD) * note.promise, 3 * resolution)
        if abs(gain) <= resolution:
            self.idle += 1
        elif not region.precision.jitter:  # where values jitter, only a better centre shows that something happens
            self.idle = 0
        if gain > SUCCESS * note.promise:
            if better:
                self.radius = max(KEEP * radius, note.length * (GROW if gain > GOOD * note.promise else 1.0))
                self.should_stretch = True
        elif self.model.is_unsure:
            self.radius = min(self.radius, SHRINK_UNSURE * radius)
            self.should_spread = True
        else:
            self.radius = min(self.radius, max(SHRINK_MOST * radius, min(SHRINK_LEAST * radius, note.length)))

    def _avoid(self, x: Array, note: Step) -> None:
        """Draw back from a point whose evaluation failed."""
        self.model.narrow(x - self.x, NARROW)
        self.radius = min(self.radius, SHRINK_UNSURE * note.radius, 1.3 * note.length)
