"""The first stage: one step along each axis, repeated where the guess at the variable's scale was far off."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import record
from mutandis.local.merit import Merit
from mutandis.local.probes import Probes
from mutandis.local.protocol import Evaluation, Position, Proposal
from mutandis.local.region import Region

# The first steps, as a share of the variables' scales: longer ones gain more, shorter ones stay in the valley.
FIRST = 0.9
# Residuals are nearly linear over shorter steps, and their model then leads further.
FIRST_FOR_RESIDUALS = 0.2
# A step is too long if the value rises by more than this many times its size.
TOO_STEEP = 100.0
# It then shrinks to no less than this share, since the rise may be a wall that says nothing of the scale.
SHRINK = 0.03
# A step that fails shrinks to this share the first time, which may be chance.
SHRINK_AFTER_FAILURE = 0.7
# It shrinks to this share after any later failure.
SHRINK_AFTER_FAILURES = 0.2
# The most steps along one axis.
PROBES = 12
# A step is too short if it changes every response by less than this share of what the best axis does.
TOO_FLAT = 1e-6
# It is then lengthened by at most this factor. More saves steps, and may leave the valley.
MOST_GROWTH = 100.0
# How often the steps are lengthened. A variable that does nothing wastes a step each time.
LENGTHENINGS = 3
# The next stage's steps are evened out by this power of the changes of value. A parabola would ask for a half.
EVEN = 0.25
# The logarithm of the factor on a step stays within these limits, since a short step is the safer error.
EVEN_WITHIN = (-4.0, 1.0)
# A start that fails is tried this many times, each time further off.
STARTS = 6


@record
@dataclass
class AxisStep:
    """The note of a step along an axis."""

    axis: int
    length: float
    level: float
    """The value of the point that it was taken from; NaN if that was not known yet."""


@record
@dataclass
class FirstPoint:
    """The note of the start."""


@record
@dataclass
class Opening:
    """Steps from the best point so far, along one axis after the other."""

    position: Position
    probes: Probes
    changes: list[Array]
    """What the latest probe along each axis did to the responses."""
    shortened: Mask
    """The axes whose step has been too long."""
    share: float
    """The first steps, as a share of the scales."""
    sign: float = 1.0
    """The direction of the next new axis. It turns after a step that gained nothing."""
    origin: Position | None = None
    """The start, once it has been evaluated."""
    lengthenings: int = 0
    failed_starts: int = 0
    start_asked: bool = False
    early: list[Evaluation] = field(default_factory=list)
    """Results that came before the start's own."""

    @classmethod
    def at(cls, x: Array, responses: Array, scales: Array, region: Region) -> "Opening":
        """Begin at `x`. Its `responses` are empty if it has not been evaluated."""
        n = len(x)
        share = FIRST_FOR_RESIDUALS if region.has_residuals else FIRST
        position = Position(x, responses, np.diag(share * scales))
        return cls(
            position,
            Probes.of(share * scales),
            changes=[np.zeros(1)] * n,
            shortened=np.zeros(n, bool),
            share=share,
            origin=Position(x, responses) if len(responses) else None,
        )

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def ended(self) -> bool:
        if not self._has_start:
            return self.failed_starts >= STARTS
        return not self.probes.open.any()

    @property
    def wanted(self) -> int:
        return 1

    @property
    def scales(self) -> Array:
        """The variables' scales, as the probes have corrected them."""
        return np.abs(self.probes.lengths) / self.share

    @property
    def largest_change(self) -> float:
        """The most that one of the final steps changed the value."""
        return max(abs(change[0]) for change in self.changes)

    @property
    def matters(self) -> Mask:
        """The variables whose steps have changed anything."""
        return self.shortened | np.array([change.any() for change in self.changes])

    @property
    def _has_start(self) -> bool:
        return self.origin is not None

    def propose(self, k: int, region: Region) -> list[Proposal]:
        proposals = []
        if not self._has_start and not self.start_asked:
            self.start_asked = True
            proposals.append(Proposal(self._start(region), FirstPoint()))
        for axis in self.probes.hand_out(k - len(proposals)):
            sign = self.sign if self.probes.rounds[axis] == 0 else 1.0
            proposals.append(self._probe(axis, sign * self.probes.lengths[axis], region))
        return proposals

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        for x, responses, note, _ in evaluations:
            if self._has_start:
                self._take_in(x, responses, note, region)
            else:
                self._await_start(Evaluation(x, responses, note), region)

    def _take_in(self, x: Array, responses: Array | None, note: object, region: Region) -> None:
        improved = responses is not None and Merit().prefers(responses, self.position.responses)
        if isinstance(note, AxisStep):
            self.probes.accept(note.axis, note.length)
            self._judge(note.axis, responses, note.level)
            self.sign = math.copysign(1.0, note.length if improved else -note.length)
            if not self.probes.open.any():
                self._lengthen_flat_axes(region)
                self.position.frame = self._evened_frame()
        if improved and responses is not None:
            self.position.x = x
            self.position.responses = responses

    def _start(self, region: Region) -> Array:
        """The start, or after failures a point near it."""
        if not self.failed_starts:
            return self.position.x
        reach = 10.0 ** (self.failed_starts - STARTS + 1)
        return region.clip(self.position.x + reach * self.position.frame.dot(region.rng.standard_normal(region.n)))

    def _await_start(self, evaluation: Evaluation, region: Region) -> None:
        """Keep a result until there is a value to compare it with. If the start has failed, any point stands in."""
        x, responses, note, _ = evaluation
        is_start = isinstance(note, FirstPoint)
        if is_start and responses is None:
            self.failed_starts += 1
            self.start_asked = False
            return
        if isinstance(note, AxisStep) or (responses is not None and not is_start):
            self.early.append(evaluation)
        if responses is not None and (is_start or self.failed_starts):
            self.position.x = x
            self.position.responses = responses
            self.origin = Position(x, responses)
            early = self.early
            self.early = []
            self.receive(early, region)

    def _probe(self, axis: int, length: float, region: Region) -> Proposal:
        """A step of `length`. If a bound is in the way, it goes the other way, or else half way to the further one."""
        x = self.position.x.copy()
        above = region.upper[axis] - x[axis]
        below = region.lower[axis] - x[axis]
        if not below <= length <= above:
            fits_backwards = below <= -length <= above
            length = -length if fits_backwards else max(above, below, key=abs) / 2
        x[axis] += length
        level = self.position.responses[0] if self._has_start else math.nan
        return Proposal(region.clip(x), AxisStep(axis, float(length), float(level)))

    def _judge(self, axis: int, responses: Array | None, level: float) -> None:
        """Shorten a step that failed or met a wall. The next one goes the other way."""
        assert self.origin is not None
        rounds = self.probes.rounds[axis]
        if responses is None:
            self._shorten(axis, SHRINK_AFTER_FAILURE if rounds == 1 else SHRINK_AFTER_FAILURES)
            return
        change = responses - self.position.responses
        if not math.isnan(level):
            change[0] = responses[0] - level
        size = abs(self.origin.responses[0])
        is_too_steep = size > 0 and change[0] > TOO_STEEP * size
        if is_too_steep and rounds != PROBES:
            self._shorten(axis, max(math.sqrt(size / change[0]), SHRINK))
        else:
            self.changes[axis] = change

    def _shorten(self, axis: int, factor: float) -> None:
        self.shortened[axis] = True
        if self.probes.rounds[axis] < PROBES:
            self.probes.retry(axis, -factor * self.probes.lengths[axis])

    def _evened_frame(self) -> Array:
        """The final steps, shortened where they changed the value more than most, and lengthened where less."""
        sizes = np.log(np.array([abs(change[0]) for change in self.changes]) + 1e-300)
        factors = np.exp(np.clip(-EVEN * (sizes - np.median(sizes)), *EVEN_WITHIN))
        return np.diag(self.scales * FIRST * factors)

    def _lengthen_flat_axes(self, region: Region) -> None:
        """Probe again, further out, along each axis that has done next to nothing beside the others."""
        if self.lengthenings == LENGTHENINGS:
            return
        self.lengthenings += 1
        changes = np.abs(np.array(np.broadcast_arrays(*self.changes)))
        shares = (changes / (changes.max(axis=0) + 1e-300)).max(axis=1)
        for axis in np.flatnonzero((shares <= TOO_FLAT) & ~self.shortened).tolist():
            length = self.probes.lengths[axis]
            if shares[axis]:  # on a parabola, this would make the change about a tenth of the largest
                self.probes.retry(axis, length * min(0.3 / math.sqrt(shares[axis]), MOST_GROWTH))
                continue
            # No change at all gives no measure. A start near 0 may then be a variable of ordinary size.
            ordinary = self.share * min(0.5, (region.upper[axis] - region.lower[axis]) / 4)
            if region.guessed[axis] and abs(length) < ordinary / 2:
                self.probes.retry(axis, math.copysign(ordinary, length))
