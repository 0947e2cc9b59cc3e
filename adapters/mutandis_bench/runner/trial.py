"""One run under a referee, from the optimiser's first call to the record."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress

from mutandis_bench.records import Record, Run
from mutandis_bench.referee import Finished
from mutandis_bench.runner.referee import Referee


def measure(run: Run, referee: Referee, solve: Callable[[], object], quiet: bool = False) -> Record:
    """Call `solve` until it returns or the referee ends it. The record's error is the best value.

    With `quiet`, as for a peer, no warning is shown.
    """
    start = time.process_time()
    # pycma sets warning filters of its own, so only recording keeps it quiet.
    with suppress(Finished), warnings.catch_warnings(record=quiet):
        if quiet:
            warnings.simplefilter("ignore")
        solve()
    own_seconds = time.process_time() - start - referee.seconds
    return Record(
        run.optimizer,
        run.case,
        referee.evaluations,
        referee.best_value,
        own_seconds,
        hits=(),
        improvements=tuple(referee.improvements),
        best_point=referee.best_point,
    )
