"""Sees to the best point: polishes it, checks it, and follows up whatever the check leaves in doubt.

| Need   | Its search          | What follows                                                            |
| ------ | ------------------- | ----------------------------------------------------------------------- |
| Polish | A local search      | The check, or a remedy if the point is infeasible                       |
| Check  | Probes              | The verdict at a minimum; a polish at a better point; else the remedies |
| Remedy | One of `remedies`   | The next one, and after the last the verdict                            |

Whenever any search finds another minimum, that needs a polish.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from mutandis.auto.remedies import past_an_obstacle, remedies_for, wide_population
from mutandis.auto.slot import Launch, Slot
from mutandis.common.stored import keys, record
from mutandis.core.evolution import CONVERGENT, STALLED
from mutandis.core.stopping import is_same_minimum
from mutandis.local.finding import Finding
from mutandis.local.merit import violation
from mutandis.local.protocol import Position
from mutandis.local.region import fine_scales
from mutandis.searches.check import CheckSearch
from mutandis.searches.context import Context
from mutandis.searches.local import LocalSearch, among_known_points
from mutandis.searches.population import Population
from mutandis.searches.protocol import Report, Search, Start

KINDS = (LocalSearch, CheckSearch, Population)
AT_A_MINIMUM = {"ftol": "converged: a check around the best point has found nothing better"}
# A better point can be another minimum only if it lies this share of some scale away.
OTHER_PLACE = 1e-8
# Its value must also be lower by SIGNIFICANT times its error, plus the share LEAST_GAIN of it.
SIGNIFICANT = 5.0
LEAST_GAIN = 1e-12
# It is a substantial gain if the value has fallen by this share of its size, or of what the first steps changed.
SUBSTANTIAL = 1e-5
# After so many checks that have found a better point, the search has stalled.
MOST_SETBACKS = 12


@record
class Need(Enum):
    """What the best point needs next."""

    POLISH = auto()
    CHECK = auto()
    REMEDY = auto()
    NOTHING = auto()

    @property
    def is_polished(self) -> bool:
        return self is not Need.POLISH


class Finisher(Slot):
    """Begins anew whenever the best point is another minimum than before."""

    stored = keys("need", "anchor", "record", "record_at", "lead", "finding", "remedies", "setbacks", "reasons")

    def __init__(self, context: Context, kinds: Iterable[type[Search]]) -> None:
        super().__init__(context, kinds)
        self.need = Need.POLISH
        self.anchor: Position | None = None
        """The best point, as it was when it last counted as another minimum."""
        self.record: Position | None = None
        """The same, when it last gained substantially."""
        self.record_at = 0
        """`nfev` at that time."""
        self.lead: Start | None = None
        """What the last search there has handed over."""
        self.finding: Finding | None = None
        """That of the last check; None if the best point is infeasible, and so has had none."""
        self.remedies: list[Launch] = []
        """The searches that must find nothing better, before that finding stands."""
        self.setbacks = 0
        """How many checks have found a better point."""
        self.reasons: dict[str, str] = {}
        """The verdict, in the terms of `Optimizer.stop`."""

    @property
    def is_done(self) -> bool:
        return self.need is Need.NOTHING and self.search is None

    @property
    def has_converged(self) -> bool:
        """Whether the best point is a minimum. A measurement of the optimiser's own may have moved it."""
        if self.need is not Need.NOTHING or CONVERGENT.isdisjoint(self.reasons) or self.anchor is None:
            return False
        best = self.context.best_position()
        return np.array_equal(best.x, self.anchor.x) or self._is_same_minimum(self.anchor, best)

    def note_record(self, is_own: bool) -> bool:
        """Take note of a new best point, and say whether the search that has found it now holds the record.

        Another search must have gained substantially for that. Less is no reason to break off the work here.
        """
        best = self.context.best_position()
        if self.anchor is not None and self._is_same_minimum(self.anchor, best):
            return is_own
        if is_substantial := self._is_substantial(best):
            self.record = best
            self.record_at = self.context.task.nfev
        is_at_work = self.need is not Need.NOTHING
        if is_at_work and not is_own and not is_substantial:
            return False
        self.anchor = best
        is_a_probe = is_own and isinstance(self.search, CheckSearch)  # the check itself will say what follows
        if not is_a_probe:
            self.need = Need.POLISH
        if not is_own:
            self.clear()
            self.lead = None
            self.setbacks = 0
        return is_own or is_substantial

    def settle(self, reasons: dict[str, str]) -> None:
        """Leave the best point as it is, with this verdict."""
        self.need = Need.NOTHING
        self.reasons = dict(reasons)
        self.note_record(is_own=False)  # another search may have gained a little meanwhile

    def reopen(self) -> None:
        """Void the verdict, since the tolerances are stricter now."""
        self.need = Need.POLISH
        self.setbacks = 0
        self.clear()

    def is_quicker(self, slot: Slot) -> bool:
        """Whether a polish would get to the bottom sooner than the search in `slot`."""
        return slot.search is not None and not slot.search.is_local and LocalSearch.suits(self.context)

    def next_launch(self, holder: Search | None) -> Launch | None:
        """The search that the best point needs next, if any. `holder` is the one that has found it."""
        context = self.context
        context.recall_best()
        if self.need is Need.REMEDY:
            return self.remedies.pop(0)
        if not context.reals_at(context.incumbent).any():
            self.anchor = context.best_position()
            self.settle({"ftol": "converged: no change of one option or integer is better"})
            return None
        start = self._at_the_best_point(self.lead if holder is None else holder.handover())
        if not LocalSearch.suits(context) or not start.position.has_value:
            self.need = Need.POLISH
            return Launch(Population.__name__, replace(start, holds_integers=True))
        if self.need is Need.CHECK:
            self.anchor = context.best_position()
            return Launch(CheckSearch.__name__, start)
        return Launch(LocalSearch.__name__, among_known_points(context, start))

    def conclude(self) -> None:
        """Take in what its search has reached, now that it has ended or cannot win."""
        search, context = self.search, self.context
        assert search is not None
        report = search.report()
        self.clear()
        if self.need is Need.REMEDY:
            self._go_on_doubting(report)
            return
        if self.need is Need.NOTHING:
            return
        self.lead = search.handover()
        if report.finding is not None:
            self._take_in_a_check(report, self.lead)
        elif search.is_local:
            self._take_in_a_polish(self.lead)
        elif not LocalSearch.suits(context) or not self.lead.position.has_value:
            self.settle({key: text for key, text in report.reasons.items() if key != "infeasible"} or STALLED)

    def _take_in_a_polish(self, lead: Start) -> None:
        context = self.context
        context.scales = lead.scales
        self.anchor = context.best_position()
        self.need = Need.CHECK
        if context.best.violation:
            self.finding = None
            self._doubt([wide_population(context)])

    def _take_in_a_check(self, report: Report, lead: Start) -> None:
        self.finding = report.finding
        if report.finding is Finding.MINIMUM:
            self.settle(AT_A_MINIMUM)
        elif report.finding not in (Finding.BETTER_POINT, Finding.WRONG_SCALE):
            self._doubt(remedies_for(report, self._at_the_best_point(lead), self.context))
        elif self.setbacks == MOST_SETBACKS:
            self.settle(STALLED)
        else:
            self.setbacks += 1
            self.need = Need.POLISH
            if report.finding is Finding.WRONG_SCALE and report.suspects is not None:
                position = self.context.best_position()
                self.lead = Start(position, np.where(report.suspects, np.abs(position.x), lead.scales), opens=True)
            elif self.setbacks % 2 == 0:  # a local search has stopped short twice, so something is in its way
                self._doubt(past_an_obstacle(self._at_the_best_point(lead), self.context))

    def _doubt(self, remedies: list[Launch]) -> None:
        self.need = Need.REMEDY
        self.remedies = remedies

    def _go_on_doubting(self, report: Report) -> None:
        """A remedy has found nothing better. If it was the last, that settles a kink, a wall or a dead variable."""
        if self.remedies:
            return
        if self.finding is Finding.BETTER_POINT:
            self.need = Need.POLISH
        elif self.finding is None:
            self.settle({"stagnation": "stagnated: the violation of the constraints no longer falls"})
        elif self.finding is Finding.PLATEAU or report.value == math.inf:  # a remedy without any value shows nothing
            self.settle(STALLED)
        else:
            self.settle(AT_A_MINIMUM)

    def _at_the_best_point(self, lead: Start | None) -> Start:
        """`lead` moved to the best point. What it knows of the surroundings holds only for the same integers."""
        context = self.context
        best = context.best_position()
        if lead is None:
            return Start(best, context.scales)
        if (lead.position.x != best.x)[context.variables.integer].any():
            return Start(best, lead.scales)
        return replace(lead, position=replace(lead.position, x=best.x, responses=best.responses))

    def _is_substantial(self, new: Position) -> bool:
        old, context = self.record, self.context
        if old is None or not (old.has_value and new.has_value) or violation(old.responses):
            return True
        size = min(abs(new.responses[0]), context.landscape.precision.span or math.inf)
        has_other_integers = (old.x != new.x)[context.variables.integer].any()
        return bool(has_other_integers or old.responses[0] - new.responses[0] > SUBSTANTIAL * size)

    def _is_same_minimum(self, old: Position, new: Position) -> bool:
        context = self.context
        if not (old.has_value and new.has_value) or (old.x != new.x)[context.variables.integer].any():
            return False
        if violation(old.responses):  # an infeasible point gives way only to one with half of its violation
            return 2 * violation(new.responses) > violation(old.responses)
        value = float(new.responses[0])
        error = max(context.landscape.precision.error(value), context.task.ftol * abs(value))
        reach = max(OTHER_PLACE, 10 * context.task.xtol) * fine_scales(context.scales, new.x)
        least_gain = SIGNIFICANT * error + LEAST_GAIN * abs(value)
        return is_same_minimum(old.x - new.x, old.responses[0] - value, reach, least_gain)
