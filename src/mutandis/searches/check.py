"""The check of the winner: is it a minimum? It costs little at a smooth one, and more the more there is to doubt."""

from dataclasses import replace

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.bowl import BowlCheck
from mutandis.local.check import Check
from mutandis.local.check_lines import shortest_probes, value_error
from mutandis.local.corner import CornerCheck
from mutandis.local.finding import Finding
from mutandis.local.jacobian import JacobianCheck
from mutandis.local.protocol import Position, Proposal, Stage
from mutandis.local.region import Region
from mutandis.local.staged import Staged
from mutandis.local.valley import Valley
from mutandis.searches.context import Context
from mutandis.searches.local import LocalSearch
from mutandis.searches.protocol import Report, Search, Start, State

# How often the direction of a valley is tested.
VALLEYS = 6
# The steps that it hands over at a kink are this many times its probes.
KINK_WIDTH = 100.0


class CheckRun(Staged):
    """Runs the stages of a check. Each one runs only if the one before has left a doubt.

    precision, unless known → Jacobian in a fit, else bowl → probes → corner, where constraints meet

    If the function is not exact or not smooth, the probes alternate with a test of the valley.
    """

    stored = keys("finding", "suspects", "kink_steps", "valleys")

    def __init__(self, region: Region, position: Position) -> None:
        super().__init__(region, position.within(region))
        self.finding: Finding | None = None
        self.suspects: Mask = np.zeros(region.n, bool)
        """The variables that are dead, or whose scale is wrong."""
        self.kink_steps: Array = np.empty(0)
        """A step in each variable, such that all rise alike if this is a kink. Empty unless every axis has risen."""
        self.valleys = 0
        if not self.last.frame.size:
            self.last = replace(self.last, frame=np.diag(1e-6 * region.steps))

    @property
    def ended(self) -> bool:
        return self.stage is None and self.finding is not None

    def propose(self, k: int) -> list[Proposal]:
        precision = self.region.precision
        is_known = precision.exact or precision.rounds or precision.jitter
        if not (is_known or self.gauge.is_busy or self.stage or self.finding):
            self.gauge.measure(self.last.x, self.last.responses[0], self.region)
        self._review()
        return super().propose(k)

    def _review(self) -> None:
        """Begin the first stage, once the precision is known or has failed to be measured."""
        if self.stage is not None or self.finding is not None or self.gauge.is_busy:
            return
        position, region = self.last, self.region
        residuals = region.residuals_at(position.x, position.responses) if region.has_residuals else np.empty(0)
        if len(residuals) and not position.is_constrained:
            self.stage = JacobianCheck.at(position, residuals, region)
        else:
            bowl = BowlCheck.at(position, value_error(position, region), shortest_probes(position.x, region), region)
            self.stage = bowl or Check.at(position, region, trusts_the_model=region.precision.exact)

    def _leave(self, stage: Stage) -> None:
        region = self.region
        if isinstance(stage, JacobianCheck) and region.precision.rounds:
            region.precision.note_error(stage.value_error(), stage.position.responses[0])
        if isinstance(stage, JacobianCheck) and stage.shows_a_minimum(region):
            self.finding = Finding.MINIMUM
            self._end()
        elif isinstance(stage, JacobianCheck):
            self.stage = Check.at(stage.with_curvature(), region)
        elif isinstance(stage, BowlCheck) and stage.shows_a_minimum():
            self.finding = Finding.MINIMUM
            self._end()
        elif isinstance(stage, BowlCheck):
            self.stage = Check.at(stage.position, region)
        elif isinstance(stage, Check):
            self._conclude(stage)
        elif isinstance(stage, CornerCheck) and stage.casts_doubt(region):
            self.finding = Finding.UNSURE
            self._end()
        elif isinstance(stage, Valley) and (corrected := stage.corrected()) is not None:
            self.stage = Check.at(corrected, region)
        else:
            self._end()

    def _conclude(self, check: Check) -> None:
        region, position = self.region, check.next_position()
        self.finding = check.finding(region)
        self.suspects = check.too_coarse(region) if self.finding is Finding.WRONG_SCALE else check.dead_variables()
        self.kink_steps = check.kink_steps()
        is_smooth = self.finding is Finding.MINIMUM
        may_be_a_valley = self.finding is Finding.UNSURE or (is_smooth and not region.precision.exact)
        if may_be_a_valley and self.valleys < VALLEYS and (moves := check.rising_moves(region)) is not None:
            self.valleys += 1
            self.stage = Valley(position, moves, is_smooth)
        elif is_smooth and (corner := CornerCheck.at(position, region)) is not None:
            self.stage = corner
        else:
            self._end()
            self.last = position

    def _end(self) -> None:
        super()._end()
        self.finding = self.finding or Finding.UNSURE


class CheckSearch(Search):
    """Probes around the best point, at the precision that the function has."""

    stored = keys("run")
    is_local = True

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        self.run = CheckRun(Region(context.landscape, start.position.x, start.scales), start.position)

    @classmethod
    def suits(cls, context: Context) -> bool:
        return LocalSearch.suits(context)

    @property
    def wanted(self) -> int:
        return self.run.wanted

    def propose(self, k: int) -> list[Proposal]:
        return self.run.propose(k)

    def receive(self, told: Batch, notes: list[object]) -> None:
        self.run.receive(told, notes)
        precision = self.context.landscape.precision
        if precision.jitter and not precision.rounds:
            self.context.noise.request(told.x[-1], told.values[-1])

    def report(self) -> Report:
        run = self.run
        if not run.ended:
            return Report(State.RUNNING, is_needed=True)
        suspects = np.zeros(len(run.region.held), bool)
        suspects[run.region.moves] = run.suspects
        return Report(State.ENDED, is_needed=True, finding=run.finding, suspects=suspects)

    def handover(self) -> Start:
        run = self.run
        position = run.position
        if run.finding is Finding.UNSURE and len(run.kink_steps):
            # A search that is stuck at a kink has steps of the wrong shape.
            position = replace(position, frame=run.region.embed_frame(np.diag(KINK_WIDTH * run.kink_steps)))
        return Start(position, self.start.scales)

    def view(self) -> tuple[Array, float]:
        return self.start.position.x, self.run.region.xtol if self.run.ended else 1e-6
