"""The loop on workers."""

import logging
import math
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from time import monotonic
from typing import Any, Protocol

from mutandis.common.arrays import Array
from mutandis.common.evaluation import Evaluation
from mutandis.loop.objective import Failed, Raised, Terminated
from mutandis.loop.run import Run
from mutandis.loop.serial import in_rounds

logger = logging.getLogger("mutandis")

# Seconds between looks at the clock, the bar and Ctrl-C while no result comes in.
TICK = 0.1
# When the run ends, an evaluation under way may take this many times the longest so far, plus the seconds:
# more keeps slow results, less spares the wait for one that hangs.
GRACE = 2.0
GRACE_SECONDS = 1.0


class Pool(Protocol):
    """Workers that take one point each."""

    def free(self) -> int:
        """How many points could begin now."""

    def submit(self, ticket: int, x: Array) -> None:
        """Hand over a point. It may have to wait for its worker to start."""

    def begun(self) -> list[int]:
        """The tickets whose evaluations have begun since the last call. Only a time limit needs them."""

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        """The tickets and outcomes of the evaluations that have ended, after waiting that long for one."""

    def abandon(self, ticket: int) -> None:
        """Give up an evaluation."""


def on_workers(
    open_pool: Callable[[], AbstractContextManager[Pool]], max_eval_time: float, synchronous: bool, run: Run
) -> None:
    """Evaluate on a pool until the run is over, and leave nothing that has finished uncollected."""
    if run.over():
        return
    with open_pool() as pool:
        dispatcher = Dispatcher(run, pool, max_eval_time)
        try:
            if synchronous:
                in_rounds(lambda _, tickets: dispatcher.evaluate(tickets), run)
            else:
                dispatcher.keep_busy()
            dispatcher.wind_down()
        except BaseException as error:
            dispatcher.salvage(error)
            raise


class Dispatcher:
    """Hands points to a pool, takes the results in, and enforces the time limits."""

    def __init__(self, run: Run, pool: Pool, max_eval_time: float) -> None:
        self.run = run
        self.pool = pool
        self.max_eval_time = max_eval_time
        self.submitted: dict[int, float] = {}  # when each ticket that the pool holds was handed over
        self.deadlines: dict[int, float] = {}  # when each of those that have begun passes `max_eval_time`
        self.queue: deque[int] = deque()  # the tickets of a round that wait for a worker
        self.terminated: set[int] = set()  # those that have had their second chance
        self.longest = 0.0  # the longest wait for a result so far

    def keep_busy(self) -> None:
        """Tell results as they come, and give each free worker a new point."""
        ledger = self.run.ledger
        while True:
            if ledger.inbox and not ledger.is_on_hold():
                self.run.tell(whole_round=False)
            if self.run.over():
                return
            if ledger.needs_control():
                ledger.ask_control()
            self._fill_free_workers()
            self._wait()

    def evaluate(self, tickets: list[int]) -> None:
        """Evaluate all of these, unless the time runs out."""
        queue = self.queue = deque(tickets)
        while (queue or self.submitted) and not self.run.out_of_time():
            for _ in range(min(self.pool.free(), len(queue))):
                self._submit(queue.popleft())
            self._wait()

    def wind_down(self) -> None:
        """Wait for the evaluations under way, as long as they may be expected to take."""
        while self._worth_waiting():
            self._wait()
        self._gather(0)

    def salvage(self, error: BaseException) -> None:
        """Wind down after an error, which later ones must not hide; after Ctrl-C, without waiting."""
        if isinstance(error, Exception) and self.submitted:
            logger.info("%r ends the run; waiting for %d evaluations under way", error, len(self.submitted))
            while self._worth_waiting() and not self.run.interrupt.pressed:
                try:
                    self._wait()
                except Exception as later:
                    logger.info("another error came after the first: %r", later)
        with suppress(Exception):
            self._gather(0)

    def _fill_free_workers(self) -> None:
        ledger = self.run.ledger
        room = min(self.pool.free(), ledger.room - len(self.submitted))
        if room <= 0:
            return
        unsubmitted = len(ledger.points) - len(self.submitted)
        missing = int(min(room - unsubmitted, ledger.unasked))
        if missing > 0:
            ledger.ask(missing)
        waiting = [ticket for ticket in ledger.due() if ticket not in self.submitted]
        for ticket in waiting[:room]:
            self._submit(ticket)

    def _worth_waiting(self) -> bool:
        if not self.submitted or self.run.out_of_time():
            return False
        return monotonic() < max(self.submitted.values()) + GRACE * self.longest + GRACE_SECONDS

    def _submit(self, ticket: int) -> None:
        self.run.interrupt.check()
        self.pool.submit(ticket, self.run.ledger.points[ticket])
        self.submitted[ticket] = monotonic()

    def _wait(self) -> None:
        self.run.interrupt.check()
        self.run.show()
        now = monotonic()
        first_deadline = min(self.deadlines.values(), default=math.inf)
        self._gather(max(min(TICK, self.run.deadline - now, first_deadline - now), 0))

    def _gather(self, timeout: float) -> None:
        self._start_clocks()
        outcomes = self.pool.collect(timeout)
        now = monotonic()
        for ticket, _ in outcomes:
            self.longest = max(self.longest, now - self.submitted.pop(ticket))
            self.deadlines.pop(ticket, None)
        for ticket in [ticket for ticket, deadline in self.deadlines.items() if deadline <= now]:
            del self.submitted[ticket], self.deadlines[ticket]
            self.pool.abandon(ticket)
            outcomes.append((ticket, Failed(f"it took longer than max_eval_time={self.max_eval_time:g} s")))
        if self.run.interrupt.pressed:  # Ctrl-C may have reached a simulator too, which is not the point's fault
            outcomes = [(ticket, outcome) for ticket, outcome in outcomes if not _failed(outcome)]
        outcomes = [(ticket, outcome) for ticket, outcome in outcomes if not self._takes_again(ticket, outcome)]
        if outcomes:
            self.run.finish_all(outcomes)
            self.run.sync()

    def _takes_again(self, ticket: int, outcome: Any) -> bool:
        """Whether a point gets a second chance, now or on resuming. It stays due in the ledger."""
        if not isinstance(outcome, Terminated) or ticket in self.terminated:
            return False
        logger.info("an evaluation will be repeated: %s", outcome)
        self.terminated.add(ticket)
        self.queue.append(ticket)
        return True

    def _start_clocks(self) -> None:
        """An evaluation's time counts from when it begins, not from when it joined a queue."""
        for ticket in self.pool.begun():
            if ticket in self.submitted:
                self.deadlines[ticket] = monotonic() + self.max_eval_time


def _failed(outcome: Any) -> bool:
    if isinstance(outcome, Evaluation):
        outcome = outcome.value
    return isinstance(outcome, Failed | Raised) or (isinstance(outcome, float) and not math.isfinite(outcome))
