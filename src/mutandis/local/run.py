"""One local search from start to end: which stage follows which."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys, record
from mutandis.local.check import Check, Finding
from mutandis.local.descent import Descent
from mutandis.local.ladder import Ladder
from mutandis.local.merit import violation
from mutandis.local.opening import Opening
from mutandis.local.precision import tiny_step
from mutandis.local.protocol import Note, Position, Stage
from mutandis.local.region import Region
from mutandis.local.trust_region import TrustRegion
from mutandis.models.archive import LARGEST
from mutandis.models.quasi_newton import triangular_root

# Past this many variables the trust region's fit costs more than it gains, and the descent takes its place.
TRUST_REGION_UP_TO = 100
# These count evaluations in units of n + 1. The precision is first measured after so many,
MEASURE_AFTER = 3
# and on an exact function the descent takes over after so many.
DESCEND_AFTER = 10
# The trust region ends after so many trials, since it can crawl along a kink for ever.
MOST_TRIALS = 150
# Jitter is measured again whenever the radius has shrunk this many times.
REMEASURE = 30.0
# Noise is too loud for a local search if it is more than this share of all that the search has seen the value change.
LOUD = 0.01
# How often a search goes on after its check has found a better point.
RESUMPTIONS = 3
# A stage is given up if this many results, beyond the largest batch, bring none that it is waiting for.
PATIENCE = 30
# The scales were wrong, and the start deserves another search, if one has turned out this many times smaller.
MISJUDGED = 30.0
# Steps of this many scales are following a slope without end. CMA-ES will tell the user so.
RUNAWAY = 1e9
RUGGED, RUGGED_AFTER, RUGGED_MOST = 10.0, 8, 40
RESUMED_TRIALS = 15
STRUGGLING, FEWEST, AGAIN, HFLOOR = 0.45, 40, 3, 1e-6
LEAVE_AFTER = 1
SURVEYS = False
CALIBRATED = True


class Sender(IntEnum):
    """Who has asked for a point, if not a stage. Stages are numbered from 1."""

    NOBODY = 0
    TINY_STEP = -1
    REPEAT = -2


NOTE_WIDTH = 1 + len(Note._fields)
"""A point's note travels as a row of numbers, after the number of its sender."""


@record
class Outcome(Enum):
    """How a local search has ended."""

    CONVERGED = auto()
    """At a smooth minimum, which a check has confirmed."""
    STALLED = auto()
    """It can go no further, but has no proof of a minimum."""
    RUGGED = auto()
    """Before it had converged, among many small minima. The nearest may not be worth its evaluations."""
    PLATEAU = auto()
    """Where most variables do nothing."""
    DROWNED = auto()
    """In noise, or on an objective that changes between generations."""
    NOTHING = auto()
    """With nothing to show: the start failed, or there was no reason to search."""


@record
@dataclass
class Ending:
    """What a local search hands back."""

    outcome: Outcome
    position: Position


class LocalRun:
    """Runs the stages of a local search, and measures the function's precision beside them.

    opening → trust region → descent, if the function is exact → check
                   ↑                                               │
                   └──────────── it found a better point ──────────┘
    """

    stored = keys(
        *("region", "stage", "ending", "number", "record", "spent", "resumptions", "span"),
        *(
            "entered",
            "origin",
            "curvatures",
            "rugged",
            "rough",
            "polishing",
            "waited",
            "batch",
            "measured_at",
            "measurements",
        ),
    )

    def __init__(self, region: Region, uses: Collection[str], may_leave: bool) -> None:
        self._may_leave = may_leave
        self.polishing = False
        self.region = region
        self._uses = uses
        self._has_trust_region = "trust_region" in uses and region.n <= TRUST_REGION_UP_TO
        self.stage: Stage | None = None
        self.ending: Ending | None = None
        """How the last search ended, once it has."""
        self.number = 0
        """That of the present stage. Results of earlier stages are no longer its own."""
        self.record = math.inf
        """A search that ends above this value is not worth a check."""
        self.spent = 0
        """Results since this search began."""
        self.entered = 0
        """`spent` when the present stage began."""
        self.resumptions = 0
        self.span = 0.0
        """How much the value has been seen to change."""
        self.origin: list[Array] = []
        """Where the latest opening began, and the responses there."""
        self.curvatures: Array = np.empty(0)
        """The most curvature along each axis that the first steps of this search allow; empty once it is used."""
        self.rough = False
        """Whether the descent has found the gradient useless."""
        self.rugged = False
        """Whether the function bends far more sharply close by than it rises further out."""
        self.waited = 0
        """Results since the last one that the stage was waiting for."""
        self.batch = 1
        """The most points that were asked at once."""
        self.measured_at = math.inf
        """The trust region's radius when the precision was last measured."""
        self.measurements: list[list[Array]] = []
        """Points that the measurement of the precision needs, each with its row of notes."""

    @property
    def wanted(self) -> int:
        """How many points the search needs next."""
        return len(self.measurements) or (self.stage.wanted if self.stage else 1)

    @property
    def has_search(self) -> bool:
        """Whether either kind of local search is in use."""
        return self._has_trust_region or "descent" in self._uses

    @property
    def x(self) -> Array:
        """The whole point at which the search stands."""
        assert self.stage is not None
        return self.region.embed(self.stage.x[None])[0]

    def pace(self, sigma0: Array) -> float | None:
        """The size of its steps as a share of `sigma0`; None unless a search is under way."""
        if not isinstance(self.stage, TrustRegion | Descent | Check):
            return None
        steps = self.stage.position.frame / sigma0[self.region.continuous, None]
        return float(np.hypot.reduce(steps.ravel(), initial=0.0)) / math.sqrt(self.region.n)

    def open_at(self, x: Array, responses: Array, scales: Array, record: float) -> None:
        """Begin at a whole point of which nothing is known, but perhaps its `responses`."""
        self._begin(x, record)
        x, region = x[self.region.continuous], self.region
        region.steps = scales
        if region.precision.exact and "descent" in self._uses and not len(responses):
            self._descend(x, responses, np.diag(scales), calibrated=False, surveys=True)
        else:
            self._enter(Opening.at(x, responses, scales))

    def rescale(self, record: float) -> None:
        """Measure the scales where the last search began, and search from there again if some were far too large."""
        self._begin(self.region.held, record)
        x, responses = self.origin
        self._enter(Ladder.at(x, responses, self.region.steps, self.region))

    def polish(self, x: Array, responses: Array, steps: Array) -> None:
        """Begin at an evaluated point, among others in the archive. `steps` are a root of their covariance, as rows."""
        self._begin(x, math.inf)
        self.polishing = True
        frame = triangular_root(steps) * math.sqrt(self.region.n)
        self._search_from(Position.at(x[self.region.continuous], responses, frame), math.inf)

    def propose(self, k: int) -> tuple[Array, Array] | None:
        """`k` whole points and their notes; None if the search turns out to have ended."""
        self.batch = max(self.batch, k)
        rows, self.measurements = self.measurements[:k], self.measurements[k:]
        with np.errstate(all="ignore"):  # whatever is not finite ends a stage
            if self.stage is not None and self.waited > PATIENCE + self.batch:
                self._end(Outcome.STALLED, self.stage.position)
            while self.stage is not None and len(rows) < k:
                proposals = self.stage.propose(k - len(rows), self.region)
                if self.stage.ended:
                    self._next_stage()
                else:
                    rows += [[x, np.array([self.number, *note])] for x, note in proposals]
                    rows += self._samples(k - len(rows), self.stage.position) if len(rows) < k else []
        if self.stage is None:
            return None
        points, notes = zip(*rows, strict=True)
        return self.region.embed(np.array(points)), np.array(notes)

    def receive(self, points: Array, responses: Array, notes: Array) -> None:
        """Take in results, as whole points with their rows of notes."""
        stage, region = self.stage, self.region
        if stage is None:
            return
        usable = (responses <= LARGEST).all(axis=1) & (responses[:, 0] >= -LARGEST)
        responses = np.maximum(responses, -LARGEST)
        trials = stage.trials if isinstance(stage, TrustRegion) else None
        self.spent += len(points)
        self.waited += len(points)
        with np.errstate(all="ignore"):
            for i in np.flatnonzero(region.holds(points)).tolist():
                sender, *fields = notes[i].tolist()
                result = responses[i] if usable[i] else None
                if sender in (Sender.TINY_STEP, Sender.REPEAT):
                    self._measure(Sender(int(sender)), points[i, region.continuous], result, Note(*fields))
                    continue
                if sender == self.number and trials is None:
                    self.waited = 0
                stage.receive(
                    points[i, region.continuous], result, Note(*fields) if sender == self.number else None, region
                )
            if isinstance(stage, Descent):
                stage.advance(region)
            elif isinstance(stage, TrustRegion) and (stage.trials != trials or stage.idle):
                self.waited = 0
            self._review(stage)

    def are_informative(self, notes: Array) -> Mask:
        """Which points are worth keeping for a model: not those a tiny step from another."""
        senders = notes[:, 0]
        tiny = (senders == Sender.TINY_STEP) | (senders == Sender.REPEAT)
        if isinstance(self.stage, Descent):
            tiny |= (senders == self.number) & (notes[:, 1 + Note._fields.index("place")] >= 0)
        return ~tiny

    def _begin(self, x: Array, record: float) -> None:
        self.region.held = x
        self.record = record
        self.polishing = False
        self.ending = None
        self.curvatures = np.empty(0)
        self.rugged = self.rough = False
        self.spent = self.resumptions = 0
        self.measured_at = math.inf

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self.number += 1
        self.waited = 0
        self.entered = self.spent

    def _end(self, outcome: Outcome, position: Position) -> None:
        self.stage = None
        self.measurements = []
        self.ending = Ending(
            outcome if len(position.responses) and position.responses[0] < math.inf else Outcome.NOTHING, position
        )

    def _samples(self, count: int, position: Position) -> list[list[Array]]:
        """Points around the search, for workers that the stage has no use for."""
        region = self.region
        steps = region.rng.standard_normal((count, region.n)).dot(position.frame.T) / math.sqrt(region.n)
        return [[x, np.zeros(NOTE_WIDTH)] for x in region.clip(position.x + steps)]

    def _review(self, stage: Stage) -> None:
        """After results: move on to the next stage, or ask for a measurement, if the time has come."""
        precision, unit = self.region.precision, self.region.n + 1
        if isinstance(stage, Opening):
            self.span = max(self.span, stage.largest_change) if stage.ended or not self._has_trust_region else self.span
        if precision.drifts or (precision.noise and precision.jitter > LOUD * self.span):
            self._end(Outcome.DROWNED, stage.position)
        elif isinstance(stage, TrustRegion):
            if self.spent >= RUGGED_AFTER * unit:
                self._judge_ruggedness(stage)
            if self._descent_is_due(stage):
                self._take_over(stage)
            elif self.rugged and self._may_leave and self.spent > RUGGED_MOST * unit:
                self._end(Outcome.RUGGED, stage.position)
            elif (
                stage.trials
                > (RESUMED_TRIALS if self.resumptions and precision.exact and self._may_leave else MOST_TRIALS) * unit
            ):
                self._end(Outcome.STALLED, stage.position)
            elif self.spent >= MEASURE_AFTER * unit and self._should_measure(stage):
                self.measured_at = stage.radius
                self._ask_tiny_step(stage.position, stage.model.slope_over)
        elif isinstance(stage, Descent) and self.rugged and self._may_leave and self.spent > RUGGED_MOST * unit:
            self._end(Outcome.RUGGED, stage.position)
        elif not self._has_trust_region and self.measured_at == math.inf and 2 * self.spent >= unit:
            self._measure_for_the_descent(stage)
        while self.stage is not None and self.stage.ended:
            self._next_stage()

    def _measure_for_the_descent(self, stage: Stage) -> None:
        if len(stage.position.responses) and not self.region.precision.exact:
            self.measured_at = 1.0
            self._ask_tiny_step(stage.position, lambda move: self.span * float(np.abs(move / self.region.steps).sum()))

    def _judge_ruggedness(self, search: TrustRegion) -> None:
        if len(self.curvatures):
            self.rugged = bool(np.median(search.model.axis_curvatures() / self.curvatures) > RUGGED)
            self.curvatures = np.empty(0)

    def _descent_is_due(self, stage: TrustRegion) -> bool:
        if not self.region.precision.exact or "descent" not in self._uses or self.resumptions > AGAIN:
            return False
        spent = self.spent - self.entered
        return spent >= DESCEND_AFTER * (self.region.n + 1) or (spent >= FEWEST and stage.success_rate < STRUGGLING)

    def _should_measure(self, stage: TrustRegion) -> bool:
        precision = self.region.precision
        if precision.exact:
            return False
        return self.measured_at == math.inf or stage.radius * REMEASURE < self.measured_at

    def _ask_tiny_step(self, position: Position, slope_over: Callable[[Array], float]) -> None:
        region = self.region
        move = tiny_step(position.x, region.steps, region.rng)
        note = Note(level=position.responses[0], promise=slope_over(move))
        self.measurements = [[region.clip(position.x + move), np.array([Sender.TINY_STEP, *note])]]

    def _measure(self, sender: Sender, x: Array, responses: Array | None, note: Note) -> None:
        """Take in a tiny step or a repeat. Jitter calls for two repeats, which tell whether it is noise."""
        precision = self.region.precision
        if responses is None:
            self.measured_at = math.inf
            precision.repeats = []
        elif sender is Sender.REPEAT:
            if 0 < len(precision.repeats) < 3:
                precision.repeats.append(responses[0])
        else:
            precision.judge(note.level, responses[0], note.promise)
            if precision.jitter and not precision.repeats and "repeats" in self._uses:
                precision.repeats = [responses[0]]
                self.measurements = [[x, np.array([Sender.REPEAT, *Note()])]] * 2

    def _next_stage(self) -> None:
        stage, region = self.stage, self.region
        assert stage is not None
        position = stage.position
        if not len(position.responses) or position.responses[0] == math.inf:
            self._end(Outcome.NOTHING, position)
        elif isinstance(stage, Ladder):
            if (MISJUDGED * stage.scales < region.steps).any():
                region.steps = stage.scales
                self._enter(Opening.at(position.x, position.responses, stage.scales))
            else:
                self._end(Outcome.NOTHING, position)
        elif isinstance(stage, Opening):
            region.steps = stage.scales
            self.origin = stage.origin
            self.curvatures = stage.curvatures if "ruggedness" in self._uses else np.empty(0)
            self._search_from(position, stage.largest_change)
        elif isinstance(stage, Check):
            self._conclude(stage)
        elif position.responses[0] > self.record or not (RUNAWAY * region.steps > np.abs(position.frame).T).all():
            self._end(Outcome.STALLED, position)
        else:
            self.rough = isinstance(stage, Descent) and stage.rough
            self._enter(Check.at(position, region))

    def _search_from(self, position: Position, change: float) -> None:
        if self._has_trust_region:
            self._enter(TrustRegion.at(position, change))
        else:
            self._descend(position.x, position.responses, position.frame.T, calibrated=False, surveys=True)

    def _take_over(self, search: TrustRegion) -> None:
        """Hand the trust region's point and curvature to the descent."""
        self._judge_ruggedness(search)
        curvatures, axes = search.model.curvature()
        curvatures = np.maximum(curvatures, HFLOOR * search.model.size + 1e-300)
        rows = (search.model.radius * search.model.metric.dot(axes) / np.sqrt(curvatures)).T
        self._descend(search.x, search.responses, rows, calibrated=CALIBRATED, surveys=SURVEYS)

    def _descend(self, x: Array, responses: Array, rows: Array, calibrated: bool, surveys: bool) -> None:
        surveys = surveys and "scaling" in self._uses
        roots = "power" in self._uses
        self._enter(Descent.at(x, responses, rows, self.region, calibrated=calibrated, surveys=surveys, roots=roots))

    def _conclude(self, check: Check) -> None:
        finding, position = check.finding, check.next_position()
        leaves = self._may_leave and not self.polishing
        if finding is Finding.MINIMUM and not violation(position.responses):
            self._end(Outcome.CONVERGED, position)
        elif finding is Finding.PLATEAU:
            self._end(Outcome.PLATEAU, position)
        elif leaves and (self.rugged or (self.rough and finding is Finding.BETTER_POINT)):
            self._end(Outcome.RUGGED, position)
        elif finding is not Finding.BETTER_POINT:
            self._end(Outcome.STALLED, position)
        elif self.resumptions < (LEAVE_AFTER if leaves else RESUMPTIONS):
            self.resumptions += 1
            self.measured_at = math.inf
            self._search_from(position, math.inf)
        else:
            self._end(Outcome.RUGGED if leaves else Outcome.STALLED, position)
