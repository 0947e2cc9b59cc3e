"""A point with the probes that give its gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.stored import record
from mutandis.local.probes import Probes
from mutandis.local.protocol import Evaluation, Proposal
from mutandis.local.region import Region

# A probe that fails is tried this many times in all, in alternating directions.
TRIES = 3
# A probe is this share of the last step, in the metric. Longer ones are biased by the curvature.
PROBE = 1e-3
# It is at least this many times the length over which the curvature is lost in rounding.
ABOVE_ROUNDING = 10.0
# Where the function is exact, a probe is between these shares of the point's size.
EXACT_PROBES = (1e-13, 1e-7)
# The same on any other function.
ROUGH_PROBES = (1e-5, 1e-2)

Transform = Callable[[Array], Array]


def probe_moves(root: Array, size: float, gain: float, error: float, exact: bool) -> Array:
    """Forward differences along the metric's axes, which are as accurate in a narrow valley as on a sphere.

    `gain` is that of the last step, +inf if there was none, and `error` that of a value.
    """
    shortest, longest = EXACT_PROBES if exact else ROUGH_PROBES
    widths = np.hypot.reduce(root, axis=0, initial=0.0)
    if gain == math.inf:
        return (root * (0.15 * longest * size / widths)).T
    reach = max(PROBE * math.sqrt(gain), ABOVE_ROUNDING * math.sqrt(error))
    return (root * (np.clip(reach * widths, shortest * size, longest * size) / widths)).T


@record
@dataclass
class AtSite:
    """The note of a site's own point."""

    site: int


@record
@dataclass
class SiteProbe(AtSite):
    """The note of one of a site's probes."""

    line: int
    length: float


@record
@dataclass
class Site:
    """A trial of the line search. Its probes can be evaluated together with it, before it is known to be good."""

    number: int
    length: float
    """How far along the line it lies."""
    x: Array
    responses: Array = field(default_factory=lambda: np.empty(0))
    """Empty until they are known; one +inf if the evaluation failed."""
    asked: bool = False
    probes: Probes | None = None
    points: list[Array] = field(default_factory=list)
    """Where each probe was really evaluated, once it has been. Any after the first n are longer steps."""
    results: list[Array] = field(default_factory=list)

    @property
    def has_value(self) -> bool:
        return len(self.responses) > 0

    @property
    def has_failed(self) -> bool:
        return self.has_value and self.responses[0] == math.inf

    @property
    def has_gradient(self) -> bool:
        """Whether every probe has come back, or failed for good."""
        return self.probes is not None and not self.probes.open.any()

    @property
    def has_probes_to_ask(self) -> bool:
        return self.probes is None or bool(self.probes.due.any())

    def wanted(self, probes: int) -> int:
        """How many points it needs next, if it is to have so many `probes`."""
        due = probes if self.probes is None else int(self.probes.due.sum())
        return max(due + (not self.has_value), 1)

    def value_proposals(self) -> list[Proposal]:
        """The point itself, unless it has been asked."""
        if self.asked or self.has_value:
            return []
        self.asked = True
        return [Proposal(self.x, AtSite(self.number))]

    def probe_proposals(self, moves: Array, k: int, region: Region) -> list[Proposal]:
        """Up to `k` probes along the rows of `moves`."""
        if not k:
            return []
        if self.probes is None:
            self.probes = Probes.of(np.ones(len(moves)))
            self.points = [self.x] * len(moves)
            self.results = [np.empty(0)] * len(moves)
        lines = self.probes.hand_out(k)
        lengths = self.probes.lengths[lines]
        steps = moves[lines] * lengths[:, None]
        if region.bounded:
            # The moves are triangular, so the probes stay independent if each one's own variable has room to move.
            own = np.array(lines, np.intp) % region.n
            ahead = self.x[own] + steps[np.arange(len(lines)), own]
            steps[(ahead > region.upper[own]) | (ahead < region.lower[own])] *= -1
        rows = zip(region.clip(self.x + steps), lines, lengths.tolist(), strict=True)
        return [Proposal(x, SiteProbe(self.number, line, length)) for x, line, length in rows]

    def receive(self, evaluation: Evaluation) -> None:
        """Take in the value or a probe."""
        x, responses, note, _ = evaluation
        if not isinstance(note, SiteProbe):
            self.x = x
            self.responses = np.array([np.inf]) if responses is None else responses
            return
        assert self.probes is not None
        self.probes.accept(note.line, note.length)
        if responses is not None:
            self.points[note.line] = x
            self.results[note.line] = responses
        elif self.probes.rounds[note.line] < TRIES:
            self.probes.retry(note.line, -0.9 * note.length)

    def jacobian(self, unit: Array, transform: Transform) -> Array | None:
        """The gradient of each response, as rows; None if the probes do not determine one, or show no change."""
        differences = self._differences(slice(len(unit)), unit, transform) if self.has_gradient else None
        if differences is None:
            return None
        _, _, slopes, singular = lapack().dgesv(*differences)
        return None if singular or not 0 < np.abs(slopes).max() < math.inf else np.ascontiguousarray(slopes.T)

    def bias(self, unit: Array, root: Array) -> Array:
        """What forward differences add to the gradient, if root·rootᵀ is the inverse Hessian; 0 without them."""
        if not self.has_gradient:
            return np.zeros(len(unit))
        moves = (np.array(self.points[: len(unit)]) - self.x) / unit
        whitened = lapack().dtrtrs(root, moves.T, lower=True)[0]
        return lapack().dgesv(moves, np.square(whitened).sum(axis=0) / 2)[2]

    def curvatures(self, unit: Array, transform: Transform, jacobian: Array, weights: Array) -> Array | None:
        """The size of the curvature of the weighted responses along each axis; None without the longer steps."""
        differences = self._differences(slice(len(unit), None), unit, transform)
        if differences is None:
            return None
        moves, changes = differences
        curvatures = 2 * np.abs((changes - moves.dot(jacobian.T)).dot(weights)) / np.square(moves).sum(axis=1)
        return curvatures if np.isfinite(curvatures).all() else None

    def _differences(self, rows: slice, unit: Array, transform: Transform) -> tuple[Array, Array] | None:
        results = self.results[rows]
        if not results or self.has_failed or not all(len(result) for result in results):
            return None
        return (np.array(self.points[rows]) - self.x) / unit, transform(np.array(results)) - transform(self.responses)
