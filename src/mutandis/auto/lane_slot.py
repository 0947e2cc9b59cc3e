"""A lane at work: its present search, its share, and where its next search begins."""

import logging

from mutandis.auto.lanes import Lane
from mutandis.auto.slot import Launch, Slot
from mutandis.common.stored import keys
from mutandis.searches.context import Context
from mutandis.searches.protocol import Search

logger = logging.getLogger("mutandis")

# The share of a model or a sweep is halved after so many evaluations without a record.
PATIENCE = 10
# It falls by at most this factor, so that the search can still come back.
MOST_DECAY = 10


class LaneSlot(Slot):
    """A lane, with its present search."""

    stored = keys("starts", "fruitless")

    def __init__(self, context: Context, lane: Lane) -> None:
        super().__init__(context, lane.kinds)
        self.lane = lane
        self.starts = lane.starts(context)
        self.fruitless = 0
        """Its evaluations since it last set a record."""

    @property
    def next_kind(self) -> type[Search] | None:
        return next((kind for kind in self.lane.kinds if kind.suits(self.context)), None)

    @property
    def kind(self) -> type[Search] | None:
        return super().kind or self.next_kind

    def share(self, is_leading: bool) -> float:
        """Its share of the evaluations. It `is_leading` if the best point stems from it."""
        share = self.lane.leading_share if is_leading else self.lane.share
        kind = self.kind
        if kind is None:
            return share
        share *= kind.advantage(self.context)
        if not kind.converges:  # nothing else would ever stop such a search
            share /= min(1 + self.fruitless / PATIENCE, MOST_DECAY)
        return share

    def next_launch(self) -> Launch | None:
        """Its next search, if there is one."""
        kind, starts = self.next_kind, self.starts
        if kind is None:
            return None
        is_needed = starts.is_needed
        start = starts.next()
        if start is None:
            return None
        start.is_needed = is_needed
        if starts.turn:
            logger.info("restart of %s after %d evaluations", kind.__name__, self.context.task.nfev)
        starts.turn += 1
        return Launch(kind.__name__, start)

    def drop(self) -> None:
        """End its search, which does not hold the record."""
        assert self.search is not None
        self.starts.note_end(self.search)
        self.clear()
