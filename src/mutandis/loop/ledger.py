"""The points that are between `ask` and `tell`, and the journal from which they can be rebuilt."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from mutandis.checkpoint.file import CheckpointFile, Record
from mutandis.checkpoint.state import revive, snapshot
from mutandis.common.arrays import Array
from mutandis.common.evaluation import Evaluation
from mutandis.common.info import read_info, refusal
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core.engine import Engine
from mutandis.loop.inbox import Inbox, Returned
from mutandis.loop.outage import Outage
from mutandis.loop.recording import empty_recorder, history_rows, history_table
from mutandis.loop.second_chance import SecondChance
from mutandis.results.history import Recorder, Table

# The reasons to end that hold whatever the latest failures were due to.
BEYOND_DOUBT = {"budget", "target", "cap", "unbounded", "failed", "infeasible"}


class Ledger:
    """An optimiser with its untold points, each under a ticket: its number in the order of asking.

    With a file, every change is a record of the journal. Since `ask` and `tell` are deterministic, replaying
    the records on the snapshot before them gives the same ledger again.

    The engine's `task.pending` cannot stand in for the tickets: it knows points by value, and forgets the oldest.
    """

    def __init__(self, engine: Engine, seed: int | None = None) -> None:
        self.engine = engine
        self.seed = seed
        self.points: dict[int, Array] = {}
        self.inbox = Inbox(engine)
        self.next_ticket = 0
        self.outage = Outage()
        self.second_chance = SecondChance()
        self.blank_engine: Callable[[], Engine] | None = None  # makes an engine that has not seen the warm start
        self.recorder: Recorder | None = None
        self.file: CheckpointFile | None = None
        self.is_consistent = True  # False if an exception broke off an `ask` or a `tell` halfway

    @property
    def finished(self) -> int:
        """The evaluations so far, told or not."""
        return self.engine.nfev + len(self.inbox)

    @property
    def room(self) -> int:
        """The evaluations that the budget has left."""
        budget = self.engine.task.budget
        return sys.maxsize if budget is None else max(budget - self.finished, 0)

    @property
    def unasked(self) -> float:
        """How many more points are worth asking for while these are out. Past that, `ask` would give repeats."""
        engine = self.engine
        if self.outage.control is not None or (self.outage.lost and engine.stop()):
            return 0
        if engine.repeats is None or engine.task.noisy:
            return math.inf
        unseen = engine.repeats.unseen_and_feasible(engine.task)
        return max(unseen, 1) - len(self.points)  # if none is unseen, the run waits for a repeat

    def history(self) -> Table | None:
        """The told evaluations, if they are kept."""
        return None if self.recorder is None else history_table(self.engine, self.recorder)

    def keep_history(self) -> None:
        """Keep the evaluations from now on."""
        if self.recorder is None:
            self.recorder = empty_recorder(self.engine)

    def due(self) -> list[int]:
        """The tickets to evaluate, oldest first. While an outage is in question, that is only the control."""
        control = self.outage.control
        if control is not None or self.outage.misses:
            return [] if control is None or control in self.inbox else [control]
        return [ticket for ticket in self.points if ticket not in self.inbox]

    def needs_control(self) -> bool:
        """Whether the best point must be evaluated again, before the search may see the latest failures or end."""
        outage, failed = self.outage, self.inbox.failed()
        if not (failed or outage.suspects or outage.misses):
            return False
        if outage.control is not None or outage.is_certain or not self.room or self.engine.best.row is None:
            return False
        streak = outage.streak(self.inbox.values, failed)
        if outage.misses or len(streak) > outage.tolerated:
            return True
        all_are_told = not self.inbox and not outage.lost
        return bool(streak) and all_are_told and _is_open_to_doubt(self.engine.stop())

    def is_on_hold(self) -> bool:
        """Whether the finished evaluations must wait for a control."""
        awaits_control = self.outage.control is not None and self.room > 0 and bool(self.due())
        return awaits_control or self.needs_control()

    def has_broken_down(self) -> bool:
        """Whether there is an outage, for all that the run can find out."""
        return self.outage.is_certain or (self.outage.misses > 0 and not self.room)

    def stop(self) -> dict[str, str]:
        """The optimiser's reasons to end, unless failures that may be none of their points' doing have led to them."""
        reasons = self.engine.stop()
        if self.room and _is_open_to_doubt(reasons) and (self.outage.suspects or self.is_in_doubt()):
            return {}
        return reasons

    def is_in_doubt(self) -> bool:
        """Whether a claim of convergence would rest on failures that may be none of their points' doing."""
        return self.outage.casts_doubt or bool(self.second_chance.due(self.engine))

    def is_blank(self) -> bool:
        """Whether nothing has been asked or told."""
        return not self.next_ticket and not self.finished and self.engine.best.row is None

    def has_never_worked(self) -> bool:
        """Whether the run has given up before its first value, with budget to spare."""
        has_value = self.engine.best.row is not None or len(self.inbox.failed()) < len(self.inbox)
        return not has_value and self.room > 0 and "failed" in self.engine.stop()

    def presume_outage_over(self) -> None:
        """Let a run go on that an outage has ended."""
        if self.outage.is_certain:
            if self.inbox:
                self.tell()
            self.outage.misses = 0

    def follow(self, earlier: "Ledger") -> None:
        """Take over the count and the history of a run in which every evaluation failed."""
        if earlier.inbox:
            earlier.tell()
        self.engine.count_apart(earlier.engine.nfev, failures=earlier.engine.nfev)
        self.recorder = earlier.recorder

    def enter(self, X: Array) -> None:
        """Give each row a ticket."""
        self.points.update(enumerate(X, self.next_ticket))
        self.next_ticket += len(X)

    def ask(self, k: int | None = None) -> None:
        """Enter `k` new points; none if there is no feasible one, which the optimiser's `stop` then says.

        Failed points that are due a second chance take the place of new ones.
        """
        if not self.outage.lost and (due := self.second_chance.due(self.engine)):
            self._ask_retry(self.engine.variables.embed(np.array(due)))
            return
        self.is_consistent = False
        try:
            X = self.engine.ask(k)
        except NoFeasiblePoint:
            pass
        else:
            self.enter(X)
            if self.file is not None:
                self.file.append({"ask": snapshot(X)})
        self.is_consistent = True

    def ask_control(self) -> None:
        """Enter the best point again, for the loop's own sake."""
        assert self.engine.best.row is not None
        X = self.engine.variables.embed(self.engine.best.row.x)
        self._enter_control(X)
        if self.file is not None:
            self.file.append({"control": snapshot(X)})

    def finish(self, ticket: int, outcome: Any) -> None:
        """Take what the objective returned: an `Evaluation`, or a value or outputs, alone or with `g`."""
        info, faults = read_info(outcome.info) if isinstance(outcome, Evaluation) else (None, [])
        returned = self.inbox.split(outcome, info)
        try:
            self.inbox.add(ticket, self.points[ticket], returned)
        except ValueError as error:
            if self.blank_engine is None or not self._knows_only_the_table():
                raise
            self._drop_the_table(self.blank_engine(), ticket, returned)
            raise ValueError(
                f"warm_start does not fit the function, so this evaluation has been kept without the table: {error}"
            ) from None
        if self.file is not None:
            self.file.append(self.inbox.record(ticket))
        if faults:
            point = self.engine.variables.layout.describe(self.points[ticket])
            raise TypeError(f"{refusal(faults, point)}. The rest of this evaluation has been kept")

    def tell(self) -> None:
        """Tell all that have a value, in the order of asking. Those lost to an outage are counted, and stay due."""
        tickets = sorted(self.inbox.values)
        self.is_consistent = False
        rows = None if self.recorder is None else history_rows(self.engine, self.inbox, self.points)
        if told := self._sort_out(tickets):
            X = np.array([self.points.pop(ticket) for ticket in told])
            self.second_chance.receive(self.engine, X, list(map(self.inbox.has_failed, told)))
            self.engine.tell(X, *self.inbox.for_tell(told))
        if self.recorder is not None and rows is not None:
            self.recorder.add(rows, [self.inbox.infos.get(ticket) for ticket in tickets])
        self.inbox.clear()
        if self.file is not None:
            self.file.append({"tell": len(tickets)})
        self.is_consistent = True

    def snapshot(self) -> Record:
        """All of this, as the first record of a checkpoint."""
        loop = {
            "seed": self.seed,
            "next_ticket": self.next_ticket,
            "tickets": list(self.points),
            "points": snapshot(np.array(list(self.points.values()))),
            "outcomes": [self.inbox.record(ticket) for ticket in self.inbox.values],
            "outage": snapshot(self.outage),
            "second_chance": snapshot(self.second_chance),
            "history": None if self.recorder is None else snapshot(self.recorder.rows),
            "infos": [] if self.recorder is None else snapshot(self.recorder.infos),
        }
        return {"optimizer": self.engine.state(), "loop": loop}

    def revive(self, loop: Record) -> None:
        """Take back the loop's part of a `snapshot`."""
        self.seed, self.next_ticket = loop["seed"], loop["next_ticket"]
        self.points = dict(zip(loop["tickets"], revive(loop["points"]), strict=True))
        if "outage" in loop:  # it came with format 3, as did the infos
            revive(loop["outage"], self.outage)
        if "second_chance" in loop:
            revive(loop["second_chance"], self.second_chance)
        if loop["history"] is not None:
            self.recorder = Recorder(revive(loop["history"]), revive(loop.get("infos", [])))
        if any(x.shape != (self.engine.variables.size,) for x in self.points.values()):
            raise ValueError("its waiting points have the wrong number of variables")
        for record in loop["outcomes"]:
            self.replay(record)

    def replay(self, record: Record) -> None:
        """Do again what a record of the journal stands for."""
        match record:
            case {"ask": points}:
                X = revive(points)
                self.enter(X)
                with suppress(NoFeasiblePoint):
                    self.engine.ask_again(X)
            case {"control": points}:
                self._enter_control(revive(points))
            case {"retry": points}:
                self._enter_again(revive(points))
            case {"ticket": ticket, "value": _, "g": _} if ticket in self.points:
                self.inbox.add(ticket, self.points[ticket], Returned.from_record(record))
            case {"tell": count} if count == len(self.inbox):
                self.tell()
            case _:
                raise ValueError(f"the journal is damaged: {record!r:.200} does not fit the records before it")

    def _enter_control(self, X: Array) -> None:
        self.outage.control = self.next_ticket
        self.enter(X)

    def _ask_retry(self, X: Array) -> None:
        self.is_consistent = False
        self._enter_again(X)
        if self.file is not None:
            self.file.append({"retry": snapshot(X)})
        self.is_consistent = True

    def _enter_again(self, X: Array) -> None:
        """Give new tickets to points that the search was told had failed. The run does not end without them."""
        self.outage.lost += range(self.next_ticket, self.next_ticket + len(X))
        self.enter(X)
        self.engine.reopen(X)

    def _knows_only_the_table(self) -> bool:
        """Whether all values so far are those of a warm start."""
        engine = self.engine
        return engine.best.row is not None and engine.tally.failures + len(self.inbox.failed()) == self.finished

    def _drop_the_table(self, blank: Engine, ticket: int, returned: Returned) -> None:
        """Go on with the `blank` engine, and take an outcome. If that is itself at fault, raise and change nothing."""
        inbox = Inbox(blank)
        inbox.values.update(self.inbox.values)  # failures, whose constraints may have had the table's width
        inbox.infos.update(self.inbox.infos)
        inbox.add(ticket, self.points[ticket], returned)
        blank.count_apart(self.engine.nfev, failures=self.engine.nfev)
        blank.reopen(np.array(list(self.points.values())))
        self.engine = blank
        self.inbox = inbox
        self.outage = Outage()
        self.second_chance = SecondChance()
        if self.file is not None:
            self.file.replace(self.snapshot())

    def _failure_rate(self) -> float:
        """The chance of a failure while there is no outage, by Laplace's rule of succession."""
        tally = self.engine.tally
        in_question = tally.withheld + len(self.outage.suspects)
        return (max(tally.failures - in_question, 0) + 1) / (max(self.engine.nfev - in_question, 0) + 2)

    def _sort_out(self, tickets: list[int]) -> list[int]:
        """Those of the finished `tickets` that the search may see. The control and the lost ones are settled here."""
        engine, outage, failed = self.engine, self.outage, self.inbox.failed()
        has_no_point_to_repeat = engine.best.row is None and len(failed) == len(tickets)
        if (outage.is_calm and not failed) or has_no_point_to_repeat:
            return tickets
        controls = [ticket for ticket in tickets if ticket == outage.control]
        finished = {ticket: self.points[ticket] for ticket in tickets}
        withheld, misjudged = outage.receive(finished, failed, self.next_ticket, self._failure_rate())
        apart = {*controls, *withheld}
        engine.count_apart(len(apart), failures=len(apart & failed))
        for ticket in controls:
            del self.points[ticket]
        outage.lost += withheld
        if misjudged:
            self._enter_again(np.array(misjudged))
        return [ticket for ticket in tickets if ticket not in apart]


def _is_open_to_doubt(reasons: dict[str, str]) -> bool:
    return bool(reasons) and BEYOND_DOUBT.isdisjoint(reasons)
