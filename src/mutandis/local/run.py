"""One local search from start to end: which stage follows which."""

import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.descent import Descent
from mutandis.local.ladder import Ladder
from mutandis.local.merit import violation
from mutandis.local.opening import Opening
from mutandis.local.protocol import Position, Proposal, Stage
from mutandis.local.region import Region
from mutandis.local.staged import Staged
from mutandis.local.trust_region import TrustRegion

# Past this many variables, the n² numbers and n³ work of a local search are not spent.
LOCAL_UP_TO = 1200
# Past this many, the trust region's fit costs more than it gains, and the descent takes its place.
TRUST_REGION_UP_TO = 100
# Past this many, a quadratic takes so long to learn that the descent does not wait for it, if the budget is ample.
MANY = 15
# Even so, the trust region has this many trials, in which it solves a round bowl.
FIRST_TRIALS = 4
# Otherwise the descent takes over after DESCEND_AFTER·(n+1) evaluations. It is faster only in a narrow valley.
DESCEND_AFTER = 30
# It takes over sooner if fewer than this share of the trust region's steps gain anything.
LEAST_SUCCESS_RATE = 0.45
# That share is not judged, and the precision not measured, before so many evaluations. Easy problems are done by then.
FEWEST = 40
# Nor is the precision measured before MEASURE_AFTER·(n+1) evaluations, unless the descent is waiting for it.
MEASURE_AFTER = 3
# The trust region ends after MOST_TRIALS·(n+1) trials, since it can crawl along a kink for ever.
MOST_TRIALS = 150
# The start deserves another search if a scale has turned out this many times smaller than was guessed.
MISJUDGED = 30.0
# A variable's scale is at least this share of the way that it has come from the start, away from 0.
TRAVELLED = 0.01


def has_trust_region(uses: Collection[str], n: int) -> bool:
    """Whether a search of `n` variables with these mechanisms has one."""
    return "trust_region" in uses and n <= TRUST_REGION_UP_TO


def is_possible(uses: Collection[str], n: int) -> bool:
    """Whether `n` real variables can have a local search with these mechanisms."""
    return 0 < n <= LOCAL_UP_TO and ("descent" in uses or has_trust_region(uses, n))


class LocalRun(Staged):
    """Runs the stages of a local search.

        ladder, if asked for → opening → trust region → descent, if the function is exact

    A position that has a frame needs no opening.

    Args:
        region: The variables to search.
        position: Where to begin, as a whole point.
        uses: The names of the mechanisms in use.
        is_ample: Whether the budget allows for many gradients.
        measures_scales: Whether to begin with the ladder, and to go on only if some scale was far too large.
    """

    stored = keys("spent", "entered", "origin")

    def __init__(
        self, region: Region, position: Position, uses: Collection[str], is_ample: bool, measures_scales: bool = False
    ) -> None:
        super().__init__(region, position.within(region))
        self._scales_apart = "scaling" in uses
        self._is_ample = is_ample
        self._has_trust_region = has_trust_region(uses, region.n)
        # A model of every residual learns more from one point than a gradient of their sum does from n.
        self._has_descent = "descent" in uses and not (self._has_trust_region and region.has_residuals)
        self.spent = 0
        """The results so far."""
        self.entered = 0
        """`spent` when the present stage began."""
        self.origin: Position | None = None
        """Where the opening began, if there was one."""
        x, responses = self.last.x, self.last.responses
        if measures_scales:
            self._enter(Ladder.at(x, responses, region.steps, region))
        elif self.last.frame.size and self.last.has_value:
            self._search_from(self.last, math.inf)
        elif region.precision.exact and self._has_descent and not len(responses) and not self._has_costly_constraints:
            self._descend(x, responses)
        else:
            self._enter(Opening.at(x, responses, region.steps, region))

    @property
    def is_opening(self) -> bool:
        """Whether it is still finding the variables' scales."""
        return isinstance(self.stage, Ladder | Opening)

    @property
    def _has_costly_constraints(self) -> bool:
        return self.region.landscape.points.responses.shape[1] > 1 + self.region.cheap

    @property
    def responses(self) -> Array:
        """Those of the point at which it stands; empty while they are not known."""
        if isinstance(self.stage, TrustRegion | Descent):
            return self.stage.responses
        return (self.last if self.stage is None else self.stage.position).responses

    def propose(self, k: int) -> list[Proposal]:
        stage, region = self.stage, self.region
        # Without a trust region, nothing else tells the descent how long its differences must be.
        is_unmeasured = not region.precision.exact and self.gauge.measured_at == math.inf
        if not self._has_trust_region and is_unmeasured and isinstance(stage, Descent) and stage.centre.has_value:
            self.gauge.measured_at = 1.0
            self.gauge.measure(stage.x, stage.responses[0], region)
        return super().propose(k)

    def receive(self, told: Batch, notes: list[object]) -> None:
        self.spent += len(told)
        super().receive(told, notes)

    def _spare(self, count: int) -> list[Proposal]:
        """Points around the opening. They make the trust region's first model."""
        region, stage = self.region, self.stage
        if not count or not isinstance(stage, Opening) or not self._has_trust_region:
            return []
        steps = region.rng.standard_normal((count, region.n)).dot(stage.position.frame.T) / math.sqrt(region.n)
        return [Proposal(x) for x in region.clip(stage.x + steps)]

    # From stage to stage.

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self.entered = self.spent

    def _review(self) -> None:
        stage, precision = self.stage, self.region.precision
        if isinstance(stage, Opening):
            precision.span = max(precision.span, stage.largest_change)
        elif isinstance(stage, TrustRegion) and not stage.ended:
            self._review_trust_region(stage)

    def _review_trust_region(self, search: TrustRegion) -> None:
        """End it, have the precision measured, or let the descent take over."""
        region = self.region
        descends_early = self._descends_early(search)
        may_measure = descends_early or self.spent >= max(MEASURE_AFTER * (region.n + 1), FEWEST)
        if search.trials > MOST_TRIALS * (region.n + 1):
            self._end()
        elif self.gauge.is_due(search.radius, region, may_measure):
            self.gauge.measured_at = search.radius
            self.gauge.measure(search.x, search.responses[0], region, search.model.slope_over)
        elif region.precision.exact and descends_early:
            assert self.origin is not None
            self._descend(self.origin.x, self.origin.responses)
        elif region.precision.exact and self._has_descent and self._has_had_its_turn(search):
            self._descend(search.x, search.responses, search.model.inverse_hessian_root())

    def _descends_early(self, search: TrustRegion) -> bool:
        """Whether the descent should begin anew at the origin. Cheap constraints give it exact projections."""
        if not self._has_descent or self.origin is None:
            return False
        is_no_round_bowl = search.trials >= FIRST_TRIALS and not search.is_trusted
        return self.region.cheap > 0 or (self.region.n > MANY and self._is_ample and is_no_round_bowl)

    def _has_had_its_turn(self, search: TrustRegion) -> bool:
        if violation(search.responses):  # the trust region aims inside costly constraints, and the descent does not
            return False
        spent = self.spent - self.entered
        is_struggling = spent >= FEWEST and search.success_rate < LEAST_SUCCESS_RATE
        return is_struggling or spent >= DESCEND_AFTER * (self.region.n + 1)

    def _leave(self, stage: Stage) -> None:
        position, region = stage.position, self.region
        if not position.has_value:
            self._end()
        elif isinstance(stage, Ladder) and (MISJUDGED * stage.scales < region.steps).any():
            region.steps = stage.scales
            self._enter(Opening.at(position.x, position.responses, stage.scales, region))
        elif isinstance(stage, Opening):
            region.steps = stage.scales
            region.landscape.matters[region.moves] |= stage.matters
            self.origin = stage.origin
            self._search_from(position, stage.largest_change)
        else:
            travelled = np.minimum(np.abs(position.x - region.start), np.abs(position.x))
            region.steps = np.maximum(region.steps, TRAVELLED * travelled)
            self._end()

    def _search_from(self, position: Position, change: float) -> None:
        if self._has_trust_region:
            self._enter(TrustRegion.at(position, change))
        else:
            self._descend(position.x, position.responses)

    def _descend(self, x: Array, responses: Array, root: Array | None = None) -> None:
        self._enter(Descent.at(x, responses, root, self.region, self._scales_apart))
