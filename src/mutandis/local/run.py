"""One local search from start to end: which stage follows which."""

import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.local.account import RESCALINGS, RUGGED_AFTER, RUGGED_IN_SURVEY, VALLEYS, Account
from mutandis.local.check import Check, Finding
from mutandis.local.descent import Descent
from mutandis.local.differences import VALUE
from mutandis.local.ending import Ending, Outcome
from mutandis.local.gauge import PrecisionGauge, Sender
from mutandis.local.ladder import Ladder
from mutandis.local.merit import violation
from mutandis.local.opening import Opening
from mutandis.local.protocol import Evaluation, Note, Position, Stage
from mutandis.local.region import Region
from mutandis.local.trust_region import TrustRegion
from mutandis.local.valley import Valley
from mutandis.models.archive import LARGEST
from mutandis.models.quasi_newton import triangular_root
from mutandis.space.variables import HUGE

# Past this many variables the trust region's fit costs more than it gains, and the descent takes its place.
TRUST_REGION_UP_TO = 100
# Past this many, the descent does not wait for it on an exact function, and a small budget resumes no search.
MANY = 15
# In so many variables a gradient is costly, and the descent is left after this many steps that run into a kink.
MOST_BLOCKED = 2
# Past the trust region's limit the opening is long, so it looks for noise after this many evaluations.
NOISE_CHECK_AFTER = 50
# A stage is given up if this many results, beyond the largest batch, bring none that it is waiting for.
PATIENCE = 30
# The start deserves another search if a scale has turned out this many times smaller than was guessed.
MISJUDGED = 30.0
# A variable's scale is at least this share of the way that it has come from the start, away from 0.
TRAVELLED = 0.01
# Steps of this many scales are following a slope without end. CMA-ES will tell the user so.
RUNAWAY = 1e9

NOTE_WIDTH = 1 + len(Note._fields)
"""A point's note travels as a row of numbers, after its sender: a `Sender`, or the number of a stage."""


class LocalRun:
    """Runs the stages of a local search, and measures the function's precision beside them.

        opening → trust region → descent, if the function is exact → check ⇄ valley, unless the check is proof
                       ↑                                               │
                       └──────────── it found a better point ──────────┘

    `uses` names the mechanisms in use. With `may_leave`, a search may end unfinished on a rugged or rough function.
    """

    stored = keys("region", "stage", "account", "ending", "number", "waited", "batch", "gauge")

    def __init__(self, region: Region, uses: Collection[str], may_leave: bool) -> None:
        self.region = region
        self._uses = uses
        self._may_leave = may_leave
        self._has_trust_region = "trust_region" in uses and region.n <= TRUST_REGION_UP_TO
        # A model of every residual learns more from one point than a gradient of their sum does from n.
        self._has_descent = "descent" in uses and not (self._has_trust_region and region.has_residuals)
        self.stage: Stage | None = None
        self.account = Account()
        self.ending: Ending | None = None
        """How the last search ended, once it has."""
        self.number = 0
        """That of the present stage. Results of earlier stages are no longer its own."""
        self.waited = 0
        """Results since the last one that the stage was waiting for."""
        self.batch = 1
        """The most points that were asked at once."""
        self.gauge = PrecisionGauge(region, may_repeat="repeats" in uses)

    @property
    def has_search(self) -> bool:
        """Whether either kind of local search is in use."""
        return self._has_trust_region or self._has_descent

    @property
    def spent(self) -> int:
        """The results since this search began."""
        return self.account.spent

    @property
    def wanted(self) -> int:
        """How many points the search needs next."""
        return len(self.gauge.queue) or (self.stage.wanted if self.stage else 1)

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

    # The ways to begin. A search that ends above `record` is not checked.

    def open_at(self, x: Array, responses: Array, scales: Array, record: float) -> None:
        """Begin at a whole point of which nothing is known, but perhaps its `responses`."""
        self._begin(x, Account(record, self._may_leave))
        self.region.steps = scales
        x = x[self.region.continuous]
        if self.region.precision.exact and self._has_descent and not len(responses):
            self._descend(x, responses, None)
        else:
            self._enter(Opening.at(x, responses, scales, self.region))

    def rescale(self, record: float) -> None:
        """Measure the scales where the last search began, and search from there again if some were far too large."""
        x, responses = self.account.origin
        self._begin(self.region.held, Account(record, self._may_leave))
        self._enter(Ladder.at(x, responses, self.region.steps, self.region))

    def polish(self, x: Array, responses: Array, steps: Array) -> None:
        """Begin at an evaluated point, among others in the archive. `steps` are a root of their covariance, as rows."""
        self._begin(x, Account())
        x = x[self.region.continuous]
        least = np.diag(1e-15 * (np.abs(x) + self.region.steps))  # a covariance may have collapsed
        frame = triangular_root(np.vstack([steps, least])) * math.sqrt(self.region.n)
        self._search_from(Position.at(x, responses, frame), math.inf)

    def check(self, x: Array, position: Position) -> None:
        """Begin with a check of the `position` at which an earlier search has ended. `x` is its whole point."""
        self._begin(x, Account())
        self._enter(Check.at(position, self.region))

    # Points on their way out and back.

    def propose(self, k: int) -> tuple[Array, Array] | None:
        """`k` whole points and their notes; None if the search turns out to have ended."""
        self.batch = max(self.batch, k)
        rows, self.gauge.queue = self.gauge.queue[:k], self.gauge.queue[k:]
        with np.errstate(all="ignore"):  # whatever is not finite ends a stage
            if self.stage is not None and self.waited > PATIENCE + self.batch:
                self._end(Outcome.UNFINISHED, self.stage.position)
            while self.stage is not None and len(rows) < k:
                proposals = self.stage.propose(k - len(rows), self.region)
                if self.stage.ended:
                    self._leave(self.stage)
                    continue
                rows += [[x, np.array([self.number, *note])] for x, note in proposals]
                rows += self._samples(k - len(rows), self.stage)
            points = np.array([x for x, _ in rows])
            if self.stage is not None and not (np.abs(points) <= HUGE).all():
                self._end(Outcome.UNFINISHED, self.stage.position)
        if self.stage is None:
            return None
        return self.region.embed(points), np.array([note for _, note in rows])

    def receive(self, points: Array, responses: Array, notes: Array) -> None:
        """Take in results, as whole points with their rows of notes."""
        stage, region = self.stage, self.region
        if stage is None:
            return
        self.account.spent += len(points)
        self.waited += len(points)
        usable = ((responses <= LARGEST).all(axis=1) & (responses[:, 0] >= -LARGEST)).tolist()
        responses = np.maximum(responses, -LARGEST)
        evaluations = []
        for i, x in region.select(points):
            sender, *note = notes[i].tolist()
            evaluation = Evaluation(x, responses[i] if usable[i] else None, Note(*note))
            if sender in (Sender.TINY_STEP, Sender.REPEAT):
                self.gauge.receive(Sender(int(sender)), evaluation)
            else:
                evaluations.append(evaluation if sender == self.number else evaluation._replace(note=None))
        with np.errstate(all="ignore"):
            if stage.receive(evaluations, region):
                self.waited = 0
            self._review(stage)
            while self.stage is not None and self.stage.ended:
                self._leave(self.stage)

    def are_informative(self, notes: Array) -> Mask:
        """Which points are worth keeping for a model: not those a tiny step from another."""
        senders = notes[:, 0]
        tiny = (senders == Sender.TINY_STEP) | (senders == Sender.REPEAT)
        if isinstance(self.stage, Descent):
            tiny |= (senders == self.number) & (Note(*notes[:, 1:].T).place != VALUE)
        return ~tiny

    def _samples(self, count: int, stage: Stage) -> list[list[Array]]:
        """Points around the search, for workers that the stage has no use for."""
        if not count:
            return []
        region = self.region
        steps = region.rng.standard_normal((count, region.n)).dot(stage.position.frame.T) / math.sqrt(region.n)
        return [[x, np.zeros(NOTE_WIDTH)] for x in region.clip(stage.x + steps)]

    # From stage to stage.

    def _begin(self, x: Array, account: Account) -> None:
        self.region.held = x
        self.account = account
        self.ending = None
        self.gauge.forget()

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self.number += 1
        self.waited = 0
        self.account.entered = self.account.spent

    def _end(self, outcome: Outcome, position: Position) -> None:
        self.stage = None
        self.gauge.queue = []
        if not (np.isfinite(position.frame).all() and position.frame.any()):
            position = Position.at(position.x, position.responses, np.diag(self.region.steps))
        self.ending = Ending(outcome if position.has_value else Outcome.NOTHING, position, self.account.kink_steps)

    def _review(self, stage: Stage) -> None:
        """After results: break off a stage that should not go on, or ask for a measurement that is due."""
        account, precision = self.account, self.region.precision
        if isinstance(stage, Opening):
            self.gauge.span = max(self.gauge.span, stage.largest_change)
            if not self._has_trust_region and stage.origin and account.spent >= NOISE_CHECK_AFTER:
                self.gauge.repeat(stage.origin[0], stage.origin[1][0])
        elif (
            isinstance(stage, TrustRegion)
            and not account.has_judged
            and account.spent >= RUGGED_AFTER * (stage.x.size + 1)
        ):
            account.judge_ruggedness(stage.model.axis_curvatures())
        elif isinstance(stage, Descent):
            account.judge_ruggedness(stage.curvatures, RUGGED_IN_SURVEY)
        if precision.drifts or (precision.noise and self.gauge.is_loud):
            self._end(Outcome.NOISY, stage.position)
        elif account.should_leave(stage, may_descend="descent" in self._uses) or self._is_blocked(stage):
            self._end(Outcome.ABANDONED, stage.position)
        elif self._is_in_vain(stage):
            self._end(Outcome.UNFINISHED, stage.position)
        elif isinstance(stage, TrustRegion) and precision.exact and self._has_descent:
            self._offer_to_the_descent(stage)
        elif isinstance(stage, TrustRegion) and not precision.exact and not stage.ended:
            self.gauge.measure_if_due(stage, account.may_measure(stage) or self._descends_from_the_origin)

    def _is_blocked(self, stage: Stage) -> bool:
        """Whether kinks stop a descent in many variables. A polish, which has no origin, must get to its check."""
        is_blocked = isinstance(stage, Descent) and stage.blocked >= MOST_BLOCKED
        return is_blocked and self.region.n > MANY and bool(self.account.origin)

    def _is_in_vain(self, stage: Stage) -> bool:
        """Whether a search crawls along, or settles far above the record."""
        if isinstance(stage, TrustRegion) and self.account.is_crawling(stage):
            return True
        may_be_outdone = isinstance(stage, TrustRegion | Descent) and "early_restarts" in self._uses
        return may_be_outdone and self.account.is_outdone(stage, self.batch)

    def _leave(self, stage: Stage) -> None:
        """Go on after a stage that has ended by itself."""
        position, region, account = stage.position, self.region, self.account
        has_run_away = not (RUNAWAY * region.steps > np.abs(position.frame).T).all()
        if not position.has_value:
            self._end(Outcome.NOTHING, position)
        elif isinstance(stage, Ladder) and (MISJUDGED * stage.scales < region.steps).any():
            region.steps = stage.scales
            self._enter(Opening.at(position.x, position.responses, stage.scales, region))
        elif isinstance(stage, Ladder):
            self._end(Outcome.NOTHING, position)
        elif isinstance(stage, Opening):
            region.steps = stage.scales
            region.matters = region.matters | stage.matters
            account.origin = account.origin or stage.origin
            if "ruggedness" in self._uses:
                account.curvatures = stage.curvatures
            self._search_from(position, stage.largest_change)
        elif isinstance(stage, Valley) and (corrected := stage.corrected()) is not None:
            self._enter(Check.at(corrected, region))
        elif isinstance(stage, Valley):
            self._end(stage.outcome, position)
        elif isinstance(stage, Check):
            self._conclude(stage)
        elif position.responses[0] > account.record or has_run_away:
            self._end(Outcome.UNFINISHED, position)
        else:
            account.curvatures = np.empty(0)  # from here on the steps are too short to judge ruggedness by
            account.rough = isinstance(stage, Descent) and len(stage.gains) < region.n
            travelled = np.minimum(np.abs(position.x - region.start), np.abs(position.x))
            region.steps = np.maximum(region.steps, TRAVELLED * travelled)
            self._enter(Check.at(position, region))
            if region.precision.jitter:
                self.gauge.repeat(position.x, position.responses[0])

    def _conclude(self, check: Check) -> None:
        finding, position, account = check.finding(self.region), check.next_position(), self.account
        unfinished = finding is Finding.BETTER_POINT
        is_proof = finding is Finding.MINIMUM and self.region.precision.exact
        too_coarse = check.too_coarse(self.gauge.span, self.region)
        account.kink_steps = check.kink_steps()
        if too_coarse.any() and account.rescalings < RESCALINGS:
            account.rescalings += 1
            self.region.steps = np.where(too_coarse, np.abs(position.x), self.region.steps)
            self._enter(Opening.at(position.x, position.responses, self.region.steps, self.region))
        elif too_coarse.any() or (self.gauge.is_loud and not unfinished):
            self._end(Outcome.UNFINISHED, position)
        elif not is_proof and account.valleys < VALLEYS and (moves := check.rising_moves(self.region)) is not None:
            account.valleys += 1
            self._enter(Valley(position, moves, Outcome.CONVERGED if finding is Finding.MINIMUM else Outcome.STALLED))
        elif finding is Finding.MINIMUM and not violation(position.responses):
            self._end(Outcome.CONVERGED, position)
        elif finding is Finding.PLATEAU:
            self._end(Outcome.PLATEAU, position)
        elif account.may_leave and (account.rugged or (unfinished and (account.rough or not account.may_resume))):
            self._end(Outcome.ABANDONED, position)
        elif unfinished and not account.may_leave and self.region.n > MANY:
            # A search that stopped short has met a kink or a step, and a small budget has no room for another like it.
            self._end(Outcome.ABANDONED, position)
        elif unfinished and account.may_resume:
            account.resumptions += 1
            self.gauge.forget()
            self.region.precision.exact = False  # until it is measured here
            self._search_from(position, math.inf)
        else:
            self._end(Outcome.UNFINISHED if unfinished else Outcome.STALLED, position)

    def _search_from(self, position: Position, change: float) -> None:
        if self._has_trust_region:
            self._enter(TrustRegion.at(position, change))
        else:
            self._descend(position.x, position.responses, None)
            if not self.region.precision.exact:
                self.gauge.ask_for_a_tiny_step(position.x, position.responses[0])

    @property
    def _descends_from_the_origin(self) -> bool:
        """Whether the descent takes over at once, if the function is exact.

        Cheap constraints give it exact projections. In many variables a quadratic takes too many points to learn,
        unless the budget is too small for more than a few gradients.
        """
        account = self.account
        is_first = not (account.resumptions or account.rescalings)
        suits = self.region.cheap or (self.region.n > MANY and account.may_leave)
        return bool(suits and account.origin and is_first and self._has_descent)

    def _offer_to_the_descent(self, search: TrustRegion) -> None:
        if self._descends_from_the_origin:
            self._descend(self.account.origin[0], self.account.origin[1], None)
        elif self.account.prefers_descent(search):
            self.account.judge_ruggedness(search.model.axis_curvatures())
            self._descend(search.x, search.responses, search.model.inverse_hessian_root())

    def _descend(self, x: Array, responses: Array, root: Array | None) -> None:
        self._enter(Descent.at(x, responses, root, self.region, "scaling" in self._uses))
