"""Decides who gets the next evaluation, and when the run ends.

Each lane of `lanes` looks for a better minimum. One more, the `Finisher`, sees to the best point.

1. A local search that holds the record gets every evaluation while it is gaining, unless there are integers or options.
2. A search that holds the record and has levelled off goes to the finisher, and its lane begins a new one.
3. A search that is behind is dropped once it gains too little to catch up.
4. The finisher goes first at the end of the budget, and as long as its allowance lasts.
5. Otherwise the lanes take turns by their shares. That from which the best point stems has a larger one.
6. The best point is checked only when it is likely to be the winner.
7. Without restarts, only the searches that are needed run, and the run ends with them. The others get spare workers.
"""

import logging
import math
from collections.abc import Collection, Sequence

from mutandis.auto.finisher import AT_A_MINIMUM, KINDS, Finisher
from mutandis.auto.lanes import Lane
from mutandis.auto.noisy_answer import NoisyAnswer
from mutandis.auto.slot import Launch, Slot
from mutandis.common.stored import keys
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, State
from mutandis.strategies.evidence import Evidence

logger = logging.getLogger("mutandis")

# A search is dropped if it has lately gained less than this share of its distance behind the record,
CATCHING_UP = 0.05
# or if both are below this share of the record, and of all that it has gained: it has come back to the known minimum.
RETURNED = 1e-6
# The finisher's share: while its search has levelled off, and while that is gaining.
FINISHING_SHARE, GAINING_SHARE = 1.5, 8.0
# The share of a model or a sweep falls with its evaluations since it last set a record: to a half after the first
# number, and by at most the second factor.
PATIENCE, LEAST = 10, 10
# On a rough function, no local search has more than this share.
ROUGH_SHARE = 0.25
# The finisher may go first for this share of the budget: the last digits are worth that much.
ALLOWANCE = 0.1
# With an ample budget, it may for this share.
AMPLE_ALLOWANCE = 0.25
# This share of the budget is kept for it at the end, though at most so many times n + 1 evaluations.
RESERVE, MOST_RESERVED = 0.15, 40
# A record is the likely winner once the run has grown to so many times the length at which it was set.
STANDING = 2.0
# A run with restarts but no budget is taken to last so many times as long as it has so far.
HORIZON = 3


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


class Scheduler:
    """Sees the searches only through their reports."""

    stored = keys("slots", "finisher", "noisy", "launched", "holder", "leading", "is_rough", "allowed", "turn", "fatal")

    def __init__(self, context: Context, lanes: Sequence[Lane]) -> None:
        self.context = context
        self.slots = [LaneSlot(context, lane) for lane in lanes]
        self.finisher = Finisher(context, [*KINDS, *(kind for lane in lanes for kind in lane.kinds)])
        self.noisy = NoisyAnswer(context)
        self.launched = 0
        """How many searches have begun. Their numbers begin at 1."""
        self.holder = 1
        """The number of the search that has found the best point, or 0. The start counts as the first search's."""
        self.leading: int | None = None
        """The lane from which the best point stems."""
        self.is_rough = False
        """Whether the function has defeated the model of the last local search that held the record."""
        self.allowed = 0
        """The evaluations that the finisher has had from its allowance."""
        self.turn: int | None = None
        """The number of the search whose turn it is; None if the run has ended."""
        self.fatal: dict[str, str] = {}
        """A search's reason to end the whole run."""

    def slot_of(self, number: int | None) -> Slot | None:
        """Where the search with this number is; None if it has been dropped."""
        return next((slot for slot in (self.finisher, *self.slots) if slot.launch and slot.number == number), None)

    @property
    def is_complete(self) -> bool:
        """Whether every search that is needed has done its work."""
        finished = self.finisher.is_done or self.context.is_noisy
        return finished and not any(map(self._is_needed, self.slots))

    # What the strategy tells it.

    def note_record(self, number: int) -> None:
        """Take note of a new best point, which the search with this number has found; 0 stands for none."""
        slot = self.slot_of(number)
        is_finishers = slot is self.finisher
        if not self.finisher.note_record(is_own=is_finishers):
            return
        self.holder = number
        if isinstance(slot, LaneSlot):
            slot.fruitless = 0
        if not is_finishers:
            self.leading = self.slots.index(slot) if isinstance(slot, LaneSlot) else None

    def charge(self, slot: Slot, count: int) -> None:
        """Take note that the search in `slot` has been given `count` evaluations."""
        if isinstance(slot, LaneSlot):
            slot.fruitless += count
        if self._is_racing_ahead(slot):
            return
        if slot is self.finisher and self._has_allowance:
            self.allowed += count
            return
        if slot is self.finisher and self._is_closing:
            return
        shares = {each: self._share(each) for each in self._waiting(passed=(), has_spare_workers=False)}
        if slot in shares:
            total = sum(shares.values())
            for each, share in shares.items():
                each.credit += count * share / total
            slot.credit -= count

    def resume(self, evidence: Evidence) -> None:
        """Go on from a stored run, whose points the context has taken in."""
        self.note_record(self.holder)
        if evidence.converged:
            self.finisher.settle(AT_A_MINIMUM)
            self.holder = 0
        for slot in self.slots:
            if not (slot.starts.resume(evidence) and self.open(slot)):
                continue
            assert slot.search is not None
            assert slot.number is not None
            if evidence.distribution is not None:
                slot.search.inherit(evidence.distribution)
            if not evidence.converged:
                self.holder = slot.number
                self.leading = self.slots.index(slot)

    # Its decisions.

    def plan(self) -> None:
        """Review the searches after results, and decide whose turn it is."""
        slot = self.choose(passed=(), has_spare_workers=False)
        self.turn = None if slot is None else slot.number

    def choose(self, passed: Collection[Slot], has_spare_workers: bool = True) -> Slot | None:
        """The slot whose search gets the next evaluation. Those that are `passed` have nothing to propose."""
        self._review()
        holder = self.slot_of(self.holder)
        if holder is not None and holder not in passed and self._is_racing_ahead(holder):
            return holder
        waiting = self._waiting(passed, has_spare_workers)
        if self.finisher in waiting and (self._is_closing or self._has_allowance) and self._open_finisher():
            return self.finisher
        for slot in sorted(waiting, key=self._time_to_wait) if self.launched else waiting:
            if self.open(slot) if isinstance(slot, LaneSlot) else self._open_finisher():
                return slot
        # A lane has found that it has no search to begin, which may leave the turn to others.
        return self.choose([*passed, *waiting], has_spare_workers) if waiting else None

    def _waiting(self, passed: Collection[Slot], has_spare_workers: bool) -> list[Slot]:
        """The slots that may have the next evaluation."""
        finisher: list[Slot] = [self.finisher] if self.finisher not in passed and self._finisher_has_work() else []
        lanes = [slot for slot in self.slots if slot not in passed and self._has_work(slot)]
        if self.context.restarts and self.launched:
            return [*finisher, *lanes]
        needed = [*finisher, *filter(self._is_needed, lanes)]
        return [*lanes] if not needed and (has_spare_workers or self.context.restarts) else needed

    # Which searches go on.

    def _review(self) -> None:
        finisher = self.finisher
        for slot in self.slots:
            if slot.search is not None:
                self._review_lane(slot, slot.search)
        if finisher.search is None:
            return
        report = finisher.search.report()
        self._note_fatal(report)
        if finisher.number == self.holder and finisher.search.is_local and report.is_gaining and report.gain < math.inf:
            self.is_rough = False
        if self.context.is_noisy:
            finisher.clear()
        elif report.has_ended or (finisher.number != self.holder and self._is_outdone(report)):
            finisher.conclude()

    def _review_lane(self, slot: LaneSlot, search: Search) -> None:
        if not search.converges:
            return
        report = search.report()
        self._note_fatal(report)
        has_ended = report.has_ended
        if self.context.is_noisy:
            if has_ended or not search.suits(self.context):
                self.noisy.note_end(search, report)
                slot.starts.note_end(search)
                slot.clear()
        elif slot.number == self.holder:
            if has_ended or not report.is_gaining:
                self.finisher.take_from(slot)
                self.is_rough = report.is_rough if search.is_local else self.is_rough
        elif has_ended or self._is_outdone(report) or self._has_returned(report):
            slot.starts.note_end(search)
            slot.clear()

    def _is_outdone(self, report: Report) -> bool:
        """Whether a search that does not hold the record is settling behind it."""
        record = self.context.record
        if record == math.inf or (not report.is_feasible and report.value <= record):
            return report.gain < math.inf and not report.is_gaining
        return report.gain < CATCHING_UP * (report.value - record) + 1e-13 * abs(record)

    def _has_returned(self, report: Report) -> bool:
        record = self.context.record
        size = min(report.drop, max(abs(record), RETURNED * report.drop))
        return max(report.gain, abs(report.value - record)) < RETURNED * size

    def _note_fatal(self, report: Report) -> None:
        if "unbounded" in report.reasons:
            self.fatal = report.reasons

    # Who goes first.

    def _is_racing_ahead(self, slot: Slot) -> bool:
        """Whether `slot` has a local search that holds the record, moves every variable, and is gaining."""
        search, context = slot.search, self.context
        if search is None or slot.number != self.holder or not search.is_local or context.is_discrete:
            return False
        is_trusted = slot is self.finisher or not self.is_rough
        return is_trusted and search.suits(context) and search.report().is_gaining

    @property
    def _is_in_reserve(self) -> bool:
        task = self.context.task
        if task.budget is None:
            return False
        return task.nfev >= task.budget - min(RESERVE * task.budget, MOST_RESERVED * (task.dimension + 1))

    @property
    def _is_closing(self) -> bool:
        """Whether the run is about to end."""
        return self._is_in_reserve or not (self.context.restarts or any(map(self._is_needed, self.slots)))

    @property
    def _has_allowance(self) -> bool:
        """Whether the last digits come first. They do not where other searches may soon gain far more."""
        context, task = self.context, self.context.task
        if context.is_discrete or context.is_modelled or self.is_rough:
            return False
        return self.allowed < (AMPLE_ALLOWANCE if context.is_ample else ALLOWANCE) * (
            task.budget or HORIZON * task.nfev
        )

    def _time_to_wait(self, slot: Slot) -> float:
        """How long `slot` takes to earn half of its next turn's evaluations; negative if it has."""
        return (slot.round_size / 2 - slot.credit) / self._share(slot)

    def _share(self, slot: Slot) -> float:
        kind = slot.kind
        if isinstance(slot, LaneSlot):
            share = slot.lane.leading_share if self.slots.index(slot) == self.leading else slot.lane.share
            share *= 1 if kind is None else kind.advantage(self.context)
            if kind is not None and not kind.converges:
                share /= min(1 + slot.fruitless / PATIENCE, LEAST)
        else:
            report = slot.report()
            share = GAINING_SHARE if report is not None and report.is_gaining else FINISHING_SHARE
        is_defeated = self.is_rough and (kind is None or kind.is_local)
        return min(share, ROUGH_SHARE) if is_defeated else share

    # Who has work.

    def _finisher_has_work(self) -> bool:
        finisher, context = self.finisher, self.context
        if context.is_noisy or context.best.row is None or (self.holder and not self.launched):
            return False
        if finisher.search is not None:
            return finisher.search.suits(context)
        if finisher.is_done or context.is_plateau:
            return False
        if finisher.need.is_polished:
            has_stood = context.task.nfev >= STANDING * finisher.record_at
            return self._is_closing or has_stood or (context.is_ample and self._has_allowance)
        holder = self.slot_of(self.holder)
        report = None if holder is None else holder.report()
        is_in_good_hands = holder is not None and report is not None and report.is_gaining and self._has_work(holder)
        return not is_in_good_hands or (self._is_in_reserve and holder is not None and finisher.is_quicker(holder))

    def _has_work(self, slot: Slot) -> bool:
        if slot.search is not None:
            return slot.search.suits(self.context) and slot.search.report().state is State.RUNNING
        assert isinstance(slot, LaneSlot)
        is_held_back = slot.lane.waits and (self.context.is_noisy or not self.finisher.need.is_polished)
        return not is_held_back and slot.starts.has_more and slot.next_kind is not None

    def _is_needed(self, slot: LaneSlot) -> bool:
        if slot.search is None:
            return slot.starts.is_needed and self._has_work(slot)
        if not slot.search.suits(self.context):
            return False
        must_end = slot.search.converges and (slot.number == self.holder or self.context.is_noisy)
        return must_end or slot.search.report().is_needed

    def open(self, slot: LaneSlot) -> bool:
        """Begin a search in `slot` unless it has one, and say whether it has one now."""
        if slot.search is None and (kind := slot.next_kind) is not None:
            is_needed = slot.starts.is_needed
            if (start := slot.starts.next()) is not None:
                start.is_needed = is_needed
                if slot.starts.turn:
                    logger.info("restart of %s after %d evaluations", kind.__name__, self.context.task.nfev)
                slot.starts.turn += 1
                self.leading = self.leading if self.launched else self.slots.index(slot)
                slot.begin(self._numbered(Launch(kind.__name__, start)))
        return slot.search is not None

    def _open_finisher(self) -> bool:
        finisher = self.finisher
        if finisher.search is None:
            holder = self.slot_of(self.holder)
            if (launch := finisher.next_launch(None if holder is None else holder.search)) is not None:
                finisher.begin(self._numbered(launch))
                self.holder = self.holder if finisher.need.is_polished else launch.number
        return finisher.search is not None

    def _numbered(self, launch: Launch) -> Launch:
        self.launched += 1
        launch.number = self.launched
        return launch
