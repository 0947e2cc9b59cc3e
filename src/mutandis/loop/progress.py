"""The progress bar."""

import math
import time

from mutandis.loop.ledger import Ledger

# Seconds between redrawings: each asks the optimiser for its result, which is costly under noise.
INTERVAL = 0.1


class Progress:
    """A tqdm bar of the evaluations, with the best value, the step size and the failures."""

    def __init__(self, ledger: Ledger) -> None:
        from tqdm.auto import tqdm

        self.ledger, self.due = ledger, 0.0
        budget = ledger.optimizer._task.budget
        self.bar = tqdm(
            total=None if budget is None else max(budget, ledger.finished),
            initial=ledger.finished,
            unit=" evals",
            dynamic_ncols=True,
            smoothing=0,  # the average rate, since workers finish in bursts
        )

    def show(self, failures: int) -> None:
        """Redraw, unless that was done a moment ago."""
        if time.monotonic() >= self.due:
            self._update(failures)
            self.bar.refresh()
            self.due = time.monotonic() + INTERVAL

    def close(self, failures: int) -> None:
        """Draw the final state, and leave it on the screen."""
        if self.ledger.sound:
            self._update(failures)
        self.bar.close()

    def _update(self, failures: int) -> None:
        result, sigma = self.ledger.optimizer.result, self.ledger.optimizer.sigma
        notes = [f"sigma={sigma:.2g}"] + ([f"failed={failures}"] if failures else [])
        if not math.isnan(result.fun):
            notes.insert(0, f"best={result.fun:.6g}{'' if result.feasible else ' (infeasible)'}")
        self.bar.n = self.ledger.finished
        self.bar.set_postfix_str(", ".join(notes), refresh=False)
