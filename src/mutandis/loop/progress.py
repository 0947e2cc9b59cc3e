"""The progress bar."""

import math
import sys
import warnings
from contextlib import AbstractContextManager
from time import monotonic

from mutandis.loop.ledger import Ledger
from mutandis.results.front import Front

# Seconds between redrawings on a screen, and in a log file, which keeps every one of them.
ON_SCREEN, IN_LOG = 0.1, 10.0

# Without tqdm's rate, so that the best value fits into 80 columns.
WITH_BUDGET = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
WITHOUT_BUDGET = "{n_fmt} evaluations [{elapsed}{postfix}]"


class Progress:
    """A tqdm bar of the evaluations, with the best value, the step size and the failures."""

    def __init__(self, ledger: Ledger) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")  # a notebook without widgets gets text
            from tqdm.auto import tqdm

        self.ledger, self.due, self.failures = ledger, 0.0, 0
        watched = "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
        self.interval = ON_SCREEN if watched else IN_LOG
        budget = ledger.engine.task.budget
        self.bar = tqdm(
            total=None if budget is None else max(budget, ledger.finished),
            initial=ledger.finished,
            bar_format=WITHOUT_BUDGET if budget is None else WITH_BUDGET,
            dynamic_ncols=True,
            smoothing=0,  # the average rate, since workers finish in bursts
        )

    def note(self, value: float) -> None:
        """Count an evaluation if it failed."""
        self.failures += not self.ledger.engine.sign * value < math.inf

    def show(self) -> None:
        """Redraw, unless that was done a moment ago."""
        if monotonic() >= self.due and self.ledger.is_consistent:
            self._update()
            self.bar.refresh()
            self.due = monotonic() + self.interval

    def aside(self) -> AbstractContextManager[None]:
        """Take the bar off the screen while a message is written."""
        return self.bar.external_write_mode(sys.stderr)

    def close(self, complete: bool) -> None:
        """Leave the final state on the screen: a full bar if the run is `complete`, however much budget is left."""
        if self.ledger.is_consistent:
            self._update()
        if complete and self.bar.total and self.bar.n:
            self.bar.total = self.bar.n
            if hasattr(self.bar, "container"):  # a notebook's widget has a maximum of its own
                self.bar.container.children[1].max = self.bar.n
        self.bar.close()

    def _update(self) -> None:
        result, sigma = self.ledger.engine.result(), self.ledger.engine.sigma
        notes = [f"sigma={sigma:.2g}"] + ([f"failed={self.failures}"] if self.failures else [])
        if isinstance(result, Front):
            notes.insert(0, f"front={len(result.fun)}")
        elif not math.isnan(result.fun):
            notes.insert(0, f"best={result.fun:.6g}{'' if result.feasible else ' (infeasible)'}")
        self.bar.n = self.ledger.finished
        self.bar.set_postfix_str(", ".join(notes), refresh=False)
