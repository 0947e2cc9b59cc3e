"""Decides who gets the next evaluation, and when the run ends.

Each lane of `lanes` looks for a better minimum. The `Finisher` polishes the best point, and checks it.

After each result, `_review` decides which searches go on:

- One that holds the record and has levelled off goes to the finisher, and its lane begins a new one.
- One that is behind is dropped once it gains too little to catch up.

Then `choose` gives the next evaluation by the first of these rules that applies:

1. A local search that holds the record gets it while it is gaining, unless there are integers or options.
2. The finisher gets it at the end of the run, and as long as its allowance lasts.
3. The lanes and the finisher take turns by their shares. The lane from which the best point stems has a larger one.

The check waits until the best point is likely to be the winner. Without restarts, only the searches that are needed
take turns, and the run ends with them. The others get spare workers.
"""

from collections.abc import Collection, Sequence

from mutandis.auto.dropping import has_returned, is_outdone
from mutandis.auto.finisher import AT_A_MINIMUM, KINDS, Finisher
from mutandis.auto.lane_slot import LaneSlot
from mutandis.auto.lanes import Lane
from mutandis.auto.noisy_answer import NoisyAnswer
from mutandis.auto.slot import Launch, Slot
from mutandis.common.stored import keys
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, State
from mutandis.strategies.evidence import Evidence

# The finisher's share while its search has levelled off.
FINISHING_SHARE = 1.5
# Its share while that search is gaining.
GAINING_SHARE = 8.0
# On a rough function, no local search has more than this share.
ROUGH_SHARE = 0.25
# The finisher may go first for this share of the budget: the last digits are worth that much.
ALLOWANCE = 0.1
# With an ample budget, it may for this share.
AMPLE_ALLOWANCE = 0.25
# This share of the budget is kept for it at the end. More finishes a late winner, and ends the exploration sooner.
RESERVE = 0.15
# That is at most MOST_RESERVED·(n+1) evaluations.
MOST_RESERVED = 40
# A record is the likely winner once the run has grown to so many times the length at which it was set.
STANDING = 2.0
# A run with restarts but no budget is taken to last so many times as long as it has so far.
HORIZON = 3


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
        """The number of the search that has found the best point, or 0 for none. `x0` counts as the first search's."""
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
        # Evaluations by the first two rules are outside the shares.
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
        finisher_goes_first = self.finisher in waiting and (self._is_closing or self._has_allowance)
        if finisher_goes_first and self._open_finisher():
            return self.finisher

        in_turn = sorted(waiting, key=self._time_to_wait) if self.launched else waiting
        for slot in in_turn:
            has_a_search = self.open(slot) if isinstance(slot, LaneSlot) else self._open_finisher()
            if has_a_search:
                return slot

        # They have all found that they have no search to begin, which may leave the turn to others.
        return self.choose([*passed, *waiting], has_spare_workers) if waiting else None

    def _waiting(self, passed: Collection[Slot], has_spare_workers: bool) -> list[Slot]:
        """The slots that may have the next evaluation."""
        finisher: list[Slot] = [self.finisher] if self.finisher not in passed and self._finisher_has_work() else []
        lanes = [slot for slot in self.slots if slot not in passed and self._has_work(slot)]
        if self.context.restarts and self.launched:
            return [*finisher, *lanes]
        needed = [*finisher, *filter(self._is_needed, lanes)]
        if needed:
            return needed
        return [*lanes] if has_spare_workers or self.context.restarts else []

    # Which searches go on.

    def _review(self) -> None:
        for slot in self.slots:
            if slot.search is not None and slot.search.converges:
                self._review_lane(slot, slot.search)
        if self.finisher.search is not None:
            self._review_finisher(self.finisher.search)

    def _review_lane(self, slot: LaneSlot, search: Search) -> None:
        report, record = search.report(), self.context.record
        self._note_fatal(report)
        if self.context.is_noisy:  # the record may be mere luck, so no search is compared with it
            if report.has_ended or not search.suits(self.context):
                self.noisy.note_end(search, report)
                slot.drop()
        elif slot.number == self.holder:
            if report.has_ended or not report.is_gaining:
                self.finisher.take_from(slot)
                if search.is_local:
                    self.is_rough = report.is_rough
        elif report.has_ended or is_outdone(report, record) or has_returned(report, record):
            slot.drop()

    def _review_finisher(self, search: Search) -> None:
        report = search.report()
        self._note_fatal(report)
        holds_the_record = self.finisher.number == self.holder
        if holds_the_record and search.is_local and report.is_judged and report.is_gaining:
            self.is_rough = False
        if self.context.is_noisy:
            self.finisher.clear()
        elif report.has_ended or (not holds_the_record and is_outdone(report, self.context.record)):
            self.finisher.conclude()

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
        reserve = min(RESERVE * task.budget, MOST_RESERVED * (task.dimension + 1))
        return task.nfev >= task.budget - reserve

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
        share = AMPLE_ALLOWANCE if context.is_ample else ALLOWANCE
        run_length = task.budget or HORIZON * task.nfev
        return self.allowed < share * run_length

    def _time_to_wait(self, slot: Slot) -> float:
        """How long `slot` takes to earn half of its next turn's evaluations; negative if it has."""
        return (slot.round_size / 2 - slot.credit) / self._share(slot)

    def _share(self, slot: Slot) -> float:
        if isinstance(slot, LaneSlot):
            share = slot.share(is_leading=self.slots.index(slot) == self.leading)
        else:
            report = slot.report()
            share = GAINING_SHARE if report is not None and report.is_gaining else FINISHING_SHARE
        is_local = slot.kind is None or slot.kind.is_local
        return min(share, ROUGH_SHARE) if self.is_rough and is_local else share

    # Who has work.

    def _finisher_has_work(self) -> bool:
        finisher, context = self.finisher, self.context
        is_first_search_due = self.holder > 0 and not self.launched
        if context.is_noisy or context.best.row is None or is_first_search_due:
            return False
        if finisher.search is not None:
            return finisher.search.suits(context)
        if finisher.is_done or context.is_plateau:
            return False
        return self._is_time_to_check() if finisher.need.is_polished else self._is_time_to_polish()

    def _is_time_to_check(self) -> bool:
        """Whether the best point is likely to be the winner, or the budget can spare the check anyway."""
        has_stood = self.context.task.nfev >= STANDING * self.finisher.record_at
        return self._is_closing or has_stood or (self.context.is_ample and self._has_allowance)

    def _is_time_to_polish(self) -> bool:
        """Whether the search that has found the best point has stopped improving it, or is too slow for the end."""
        holder = self.slot_of(self.holder)
        if holder is None or holder.search is None:
            return True
        is_improving = holder.search.report().is_gaining and self._has_work(holder)
        return not is_improving or (self._is_in_reserve and self.finisher.is_quicker(holder))

    def _has_work(self, slot: Slot) -> bool:
        if slot.search is not None:
            return slot.search.suits(self.context) and slot.search.report().state is State.RUNNING
        assert isinstance(slot, LaneSlot)
        is_held_back = slot.lane.waits and (self.context.is_noisy or not self.finisher.need.is_polished)
        return not is_held_back and slot.starts.has_more and slot.next_kind is not None

    def _is_needed(self, slot: LaneSlot) -> bool:
        """Whether even a run without restarts must wait for this lane."""
        if slot.search is None:
            return slot.starts.is_needed and self._has_work(slot)
        if not slot.search.suits(self.context):
            return False
        must_end = slot.search.converges and (slot.number == self.holder or self.context.is_noisy)
        return must_end or slot.search.report().is_needed

    # New searches.

    def open(self, slot: LaneSlot) -> bool:
        """Begin a search in `slot` unless it has one, and say whether it has one now."""
        if slot.search is None and (launch := slot.next_launch()) is not None:
            if not self.launched:
                self.leading = self.slots.index(slot)
            slot.begin(self._numbered(launch))
        return slot.search is not None

    def _open_finisher(self) -> bool:
        """The same for the finisher. A polish takes over the record."""
        finisher = self.finisher
        if finisher.search is None:
            holder = self.slot_of(self.holder)
            if (launch := finisher.next_launch(None if holder is None else holder.search)) is not None:
                finisher.begin(self._numbered(launch))
                if not finisher.need.is_polished:
                    self.holder = launch.number
        return finisher.search is not None

    def _numbered(self, launch: Launch) -> Launch:
        self.launched += 1
        launch.number = self.launched
        return launch
