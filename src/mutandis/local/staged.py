"""What a local search and the check share: one stage runs at a time, and the precision is measured beside it."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.differences import SiteProbe
from mutandis.local.gauge import Gauge, TinyStep
from mutandis.local.protocol import Evaluation, Position, Proposal, Stage
from mutandis.local.region import Region
from mutandis.models.archive import LARGEST
from mutandis.space.variables import HUGE


class Staged:
    """Passes whole points to and from the present stage. A subclass says which stage follows which."""

    stored = keys("region", "stage", "last", "gauge")

    def __init__(self, region: Region, position: Position) -> None:
        self.region = region
        self.stage: Stage | None = None
        self.last = position
        """Where it stands while no stage is running."""
        self.gauge = Gauge()

    @property
    def ended(self) -> bool:
        return self.stage is None

    @property
    def position(self) -> Position:
        """Where it stands, as a whole point."""
        with np.errstate(all="ignore"):
            position = self.last if self.stage is None else self.stage.position
        if not (np.isfinite(position.frame).all() and np.isfinite(position.root).all() and position.frame.any()):
            position = Position(position.x, position.responses)
        return position.as_whole(self.region)

    @property
    def wanted(self) -> int:
        """How many points it needs next."""
        return 1 if self.stage is None or self.gauge.x is not None else self.stage.wanted

    def propose(self, k: int) -> list[Proposal]:
        """Up to `k` whole points."""
        proposals = self.gauge.propose()
        with np.errstate(all="ignore"):  # whatever is not finite ends the search
            while self.stage is not None and len(proposals) < k:
                own = self.stage.propose(k - len(proposals), self.region)
                if not self.stage.ended:
                    proposals += own + self._spare(k - len(proposals) - len(own))
                    break
                self._leave(self.stage)
        if not proposals:
            return []
        points = np.array([x for x, _ in proposals])
        if not (np.abs(points) <= HUGE).all():
            self._end()
            return []
        return [Proposal(x, note) for x, (_, note) in zip(self.region.embed(points), proposals, strict=True)]

    def receive(self, told: Batch, notes: list[object]) -> None:
        """Take in the results of its points."""
        evaluations = []
        for evaluation in self._read(told, notes):
            if isinstance(evaluation.note, TinyStep):
                self.gauge.receive(evaluation, self.region)
            else:
                evaluations.append(evaluation)
        with np.errstate(all="ignore"):
            if self.stage is not None:
                self.stage.receive(evaluations, self.region)
            self._review()
            while self.stage is not None and self.stage.ended:
                self._leave(self.stage)

    def _read(self, told: Batch, notes: list[object]) -> list[Evaluation]:
        """A point that has no usable result, or was moved out of the region, counts as failed."""
        region, responses = self.region, told.responses
        usable = (responses <= LARGEST).all(axis=1) & (responses[:, 0] >= -LARGEST)
        x: Array = told.x
        if not region.is_whole:
            usable &= region.holds(x)
            x = region.select(x)
        responses = np.maximum(responses, -LARGEST)
        has_residuals = region.has_residuals and told.outputs.size > 0
        return [
            Evaluation(x[i], responses[i], note, told.outputs[i] if has_residuals else None)
            if is_usable
            else Evaluation(x[i], None, note)
            for i, (note, is_usable) in enumerate(zip(notes, usable.tolist(), strict=True))
        ]

    def _end(self) -> None:
        if self.stage is not None:
            self.last = self.stage.position
        self.stage = None
        self.gauge = Gauge()

    def _spare(self, count: int) -> list[Proposal]:
        """Up to `count` points for workers that the stage has no use for."""
        return []

    def _review(self) -> None:
        """Look at the search after it has taken in results."""

    def _leave(self, stage: Stage) -> None:
        """Go on after a stage that has ended by itself."""
        raise NotImplementedError


def is_informative(note: object) -> bool:
    """Whether the point with this note is worth keeping for a model: it is not a tiny step from another."""
    return not isinstance(note, TinyStep | SiteProbe)
