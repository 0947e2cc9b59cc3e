"""The loop on workers."""

import logging
import math
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from time import monotonic
from typing import Any, Protocol

from mutandis.common.arrays import Array
from mutandis.loop.objective import Failed, Raised
from mutandis.loop.run import Run
from mutandis.loop.serial import in_rounds

logger = logging.getLogger("mutandis")

# Seconds between looks at the clock, the bar and Ctrl-C while no result comes in.
TICK = 0.1
# When the run ends, an evaluation under way may take this many times the longest so far, plus the seconds:
# more keeps slow results, less spares the wait for one that hangs.
GRACE, GRACE_SECONDS = 2.0, 1.0


class Pool(Protocol):
    """Workers that take one point each."""

    def free(self) -> int:
        """How many points could begin now."""

    def submit(self, ticket: int, x: Array) -> None:
        """Begin an evaluation."""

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
        foreman = Foreman(run, pool, max_eval_time)
        try:
            if synchronous:
                in_rounds(lambda _, tickets: foreman.evaluate(tickets), run)
            else:
                foreman.keep_busy()
            foreman.wind_down()
        except BaseException as error:
            foreman.salvage(error)
            raise


class Foreman:
    """Hands points to a pool, takes the results in, and minds the time."""

    def __init__(self, run: Run, pool: Pool, max_eval_time: float) -> None:
        self.run, self.pool, self.max_eval_time = run, pool, max_eval_time
        self.started: dict[int, float] = {}  # when each evaluation under way began, oldest first
        self.longest = 0.0

    def keep_busy(self) -> None:
        """Tell results as they come, and give each free worker a new point."""
        run, ledger = self.run, self.run.ledger
        while True:
            if ledger.values:
                run.tell(whole_round=False)
            if run.over():
                return
            if (room := min(self.pool.free(), ledger.room - len(self.started))) > 0:
                if (missing := room + len(self.started) - len(ledger.points)) > 0:
                    ledger.ask(missing)
                for ticket in [ticket for ticket in ledger.points if ticket not in self.started][:room]:
                    self._submit(ticket)
            self._wait()

    def evaluate(self, tickets: list[int]) -> None:
        """Evaluate all of these, unless the time runs out."""
        queue = deque(tickets)
        while (queue or self.started) and not self.run.out_of_time():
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
        if isinstance(error, Exception) and self.started:
            logger.info("%r ends the run; waiting for %d evaluations under way", error, len(self.started))
            while self._worth_waiting() and not self.run.interrupt.pressed:
                try:
                    self._wait()
                except Exception as later:
                    logger.info("another error came after the first: %r", later)
        with suppress(Exception):
            self._gather(0)

    def _worth_waiting(self) -> bool:
        if not self.started or self.run.out_of_time():
            return False
        return monotonic() < max(self.started.values()) + GRACE * self.longest + GRACE_SECONDS

    def _submit(self, ticket: int) -> None:
        self.run.interrupt.check()
        self.pool.submit(ticket, self.run.ledger.points[ticket])
        self.started[ticket] = monotonic()

    def _wait(self) -> None:
        self.run.interrupt.check()
        self.run.show()
        now = monotonic()
        oldest = next(iter(self.started.values()), now)
        self._gather(max(min(TICK, self.run.deadline - now, oldest + self.max_eval_time - now), 0))

    def _gather(self, timeout: float) -> None:
        outcomes = self.pool.collect(timeout)
        now = monotonic()
        for ticket, _ in outcomes:
            self.longest = max(self.longest, now - self.started.pop(ticket))
        for ticket in [ticket for ticket, start in self.started.items() if now - start >= self.max_eval_time]:
            del self.started[ticket]
            self.pool.abandon(ticket)
            outcomes.append((ticket, Failed(f"it took longer than max_eval_time={self.max_eval_time:g} s")))
        if self.run.interrupt.pressed:  # Ctrl-C may have reached a simulator too, which is not the point's fault
            outcomes = [(ticket, outcome) for ticket, outcome in outcomes if not _failed(outcome)]
        if outcomes:
            self.run.finish_all(outcomes)
            self.run.sync()


def _failed(outcome: Any) -> bool:
    return isinstance(outcome, Failed | Raised) or (isinstance(outcome, float) and not math.isfinite(outcome))
