"""One call of `minimize`, whoever evaluates: its clock, its checkpoint, its reports and its end."""

import dataclasses
import logging
import math
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from time import monotonic
from typing import Any

import numpy as np

from mutandis.loop.interrupt import Interrupt
from mutandis.loop.ledger import Ledger
from mutandis.loop.objective import Failed, Raised
from mutandis.loop.progress import Progress
from mutandis.results.front import Front
from mutandis.results.result import Result

logger = logging.getLogger("mutandis")

# Snapshots take about this share of the time: more slows the run, less lengthens the replay on resuming.
SNAPSHOT_SHARE = 0.02
# A power cut may undo this many seconds of serial work; to sync after quicker evaluations costs more than they do.
UNSYNCED = 0.05


class Run:
    """What the serial and the parallel loop share."""

    def __init__(
        self, ledger: Ledger, max_time: float, callback: Callable[[Result], Any] | None, progress: bool
    ) -> None:
        self.ledger = ledger
        self.interrupt = Interrupt()
        self.deadline = monotonic() + max_time
        self.ending: dict[str, str] = {}  # why the run ends, once it does
        self._max_time = max_time
        self._callback = callback
        self._causes: set[str] = set()  # of the failures so far
        self._last_failure = ""
        self._unreported = 0  # the evaluations told since the last callback
        self._next_snapshot = 0.0
        self._next_sync = 0.0
        self._is_stuck = False  # whether the latest snapshot could not replace an overgrown journal
        ledger.presume_outage_over()
        self._save()
        self._progress = Progress(ledger) if progress else None

    def carry_out(self, loop: Callable[["Run"], None]) -> Result:
        """Run `loop`. However it ends, the checkpoint is written; an exception leaves with the result on it."""
        try:
            with self.interrupt:
                complete = False
                try:
                    loop(self)
                    complete = True
                finally:
                    self._conclude(complete)
                if self._unreported:
                    self._report()
        except BaseException as error:
            self.ending = {"exception": f"ended by {type(error).__name__}"}
            self._attach_result(error)
            raise
        result = self.result()
        found = f"with a front of {len(result.fun)} points" if isinstance(result, Front) else f"at {result.fun:.8g}"
        logger.info("ended after %d evaluations %s: %s", result.nfev, found, result.message)
        return result

    def result(self) -> Result:
        """The optimiser's result, with the history and the loop's own reason to end."""
        ledger = self.ledger
        breakdown = self._breakdown()
        result = ledger.engine.result(breakdown or self.ending)
        message = result.message
        is_unexplained = result.failures == result.nfev or len(ledger.outage.suspects) > ledger.outage.tolerated
        if self._last_failure and is_unexplained and not breakdown:
            message += f"; the last one failed because {self._last_failure}"
        converged = result.converged and not ledger.is_in_doubt()
        return dataclasses.replace(result, message=message, converged=converged, _record=ledger.history())

    def out_of_time(self) -> bool:
        """Whether `max_time` has passed."""
        if monotonic() < self.deadline:
            return False
        self.ending = self.ending or {"max_time": f"reached max_time of {self._max_time:g} s"}
        return True

    def over(self) -> bool:
        """Whether no more points should be handed out."""
        self.ending = self.ending or self._breakdown() or self.ledger.stop()
        return bool(self.ending) or self.out_of_time()

    def finish(self, ticket: int, outcome: Any) -> None:
        """Write down one evaluation, or raise what it raised."""
        if isinstance(outcome, Raised):
            raise outcome.error
        if isinstance(outcome, Failed):
            self._log_failure(ticket, outcome)
            self.ledger.finish(ticket, math.nan)
            self._last_failure = str(outcome)
        else:
            self.ledger.finish(ticket, outcome)
            if self.ledger.inbox.has_failed(ticket):
                info = self.ledger.inbox.infos.get(ticket)
                self._last_failure = "it gave no finite value" + (f" (its info: {info!r:.300})" if info else "")
        if self.ledger.file is not None and monotonic() >= self._next_sync:
            self.sync()
        if self._progress is not None:
            self._progress.note(self.ledger.inbox.values[ticket])

    def finish_all(self, outcomes: Iterable[tuple[int, Any]]) -> None:
        """Write down every valid outcome, and only then raise the first error."""
        errors = []
        for ticket, outcome in outcomes:
            try:
                self.finish(ticket, outcome)
            except BaseException as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def tell(self, whole_round: bool = True) -> None:
        """Tell the finished evaluations, and call back once a round's worth has been told."""
        self._unreported += len(self.ledger.inbox)
        self.ledger.tell()
        file = self.ledger.file
        needs_shortening = file is not None and file.is_overgrown and not self._is_stuck
        if needs_shortening or (file is not None and monotonic() >= self._next_snapshot):
            self._save()
        if self._callback is not None and (whole_round or self._unreported >= self.ledger.engine.popsize):
            self._report()

    def sync(self) -> None:
        """Make the journal survive a power cut."""
        if self.ledger.file is not None:
            self.ledger.file.sync()
            self._next_sync = monotonic() + UNSYNCED

    def show(self) -> None:
        """Bring the progress bar up to date, before a wait."""
        if self._progress is not None:
            self._progress.show()

    def _breakdown(self) -> dict[str, str]:
        """The reason to end, if there is an outage."""
        if not self.ledger.has_broken_down():
            return {}
        why = f", the last time because {self._last_failure}" if self._last_failure else ""
        return {
            "failed": f"the objective has stopped working: even the best point now fails{why}; a run that is resumed "
            f"from a checkpoint evaluates the {len(self.ledger.outage.lost)} lost points again"
        }

    def _save(self) -> None:
        if self.ledger.file is not None:
            start = monotonic()
            try:
                self.ledger.file.replace(self.ledger.snapshot())
            except PermissionError as error:
                if not self.ledger.file.has_journal:
                    raise
                logger.info("the checkpoint cannot be replaced now (%s), so its journal goes on", error)
                self.ledger.file.sync()
            self._is_stuck = self.ledger.file.is_overgrown
            self._next_snapshot = start + (monotonic() - start) / SNAPSHOT_SHARE

    def _report(self) -> None:
        self._unreported = 0
        if self._callback is not None:
            try:
                answer = self.interrupt.call(self._callback, self.result())
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                self.ending = self.ending or {"callback": "stopped by the callback"}
                self._callback = None

    def _conclude(self, complete: bool) -> None:
        """Save an unfinished round as it is, so that a resumed run completes it; then tell it for the result."""
        ledger = self.ledger
        try:
            if ledger.is_consistent:
                self._save()
            else:
                self.sync()
        finally:
            ledger.file = None
            if ledger.is_consistent and ledger.inbox:
                self._unreported += len(ledger.inbox)
                ledger.tell()
            if self._progress is not None:
                self._progress.close(complete)

    def _attach_result(self, error: BaseException) -> None:
        try:
            result = vars(error)["result"] = dataclasses.replace(self.result(), success=False)
        except Exception:  # under noise the result calls the constraints, which may be what raised
            logger.exception("no result could be attached to the exception")
        else:
            note = f"mutandis: this exception's .result holds the run so far ({result.nfev} evaluations)"
            vars(error).setdefault("__notes__", []).append(note)

    def _log_failure(self, ticket: int, failure: Failed) -> None:
        first = failure.cause not in self._causes
        self._causes.add(failure.cause)
        if logger.isEnabledFor(level := logging.WARNING if first else logging.INFO):
            with nullcontext() if self._progress is None else self._progress.aside():
                logger.log(
                    level,
                    "the evaluation at %s failed: %s%s",
                    self.ledger.engine.variables.layout.describe(self.ledger.points[ticket]),
                    failure,
                    "; the run goes on, and logs more of this kind at level INFO" if first else "",
                )
