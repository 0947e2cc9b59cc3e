"""Many runs: which are missing, their execution on all cores, and their file."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import as_completed
from functools import partial
from pathlib import Path

import loky
from tqdm import tqdm

from mutandis_bench.cli import UsageError
from mutandis_bench.runner import records
from mutandis_bench.runner.records import Record, Run
from mutandis_bench.runner.trial import Job, Outcome, isolated


def check_redo(args: Namespace) -> None:
    """Refuse to redo an optimiser that is not to be run."""
    if strangers := set(args.redo) - set(args.optimizers):
        raise UsageError(f"--redo names {', '.join(sorted(strangers))}; add that to --optimizers")


def collect(
    runs: Sequence[Run],
    args: Namespace,
    path: Path,
    perform: Callable[[Run], Record],
    is_outdated: Callable[[Record], bool] = lambda record: False,
) -> list[Record]:
    """The records of `runs`. Each that is not taken over from the file at `path` is written there at once."""
    check_redo(args)
    known = records.read(path)

    def is_missing(run: Run) -> bool:
        return run not in known or not args.resume or run.optimizer in args.redo or is_outdated(known[run])

    missing = list(filter(is_missing, runs))
    path.parent.mkdir(parents=True, exist_ok=True)
    records.forget(path, missing)
    for record in execute(perform, missing, args.workers):
        records.append(path, [record])
        known[Run(record.optimizer, record.case)] = record
    return [known[run] for run in runs]


def execute(perform: Callable[[Job], Outcome], runs: Sequence[Job], workers: int) -> Iterable[Outcome]:
    """The outcomes of `runs` as they finish, with a progress bar."""
    return tqdm(_outcomes(partial(isolated, perform), runs, workers), total=len(runs), unit="run", disable=None)


def _outcomes(perform: Callable[[Job], Outcome], runs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    if workers == 1:
        yield from map(perform, runs)
        return
    pool = loky.ProcessPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(perform, run) for run in runs]):
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)
