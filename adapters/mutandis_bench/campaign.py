"""Many runs: which are missing, their execution on all cores, and their file."""

from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import as_completed
from itertools import product
from pathlib import Path

import loky
from tqdm import tqdm

import mutandis as mt
from mutandis_bench import records, strategies
from mutandis_bench.cli import UsageError
from mutandis_bench.records import Record, Run
from mutandis_bench.suites import Case
from mutandis_bench.trial import coco_folder, perform


def plan(args: Namespace, suite: str, variant: str = "", optimizers: Sequence[str] | None = None) -> list[Run]:
    """The runs that the command line asks for."""
    optimizers = args.optimizers if optimizers is None else optimizers
    grid = product(args.dimensions, args.instances, args.functions, optimizers)
    return [Run(label, Case(suite, variant, f, n, instance)) for n, instance, f, label in grid]


def check_redo(args: Namespace) -> None:
    """Refuse to redo an optimiser that is not to be run."""
    if strangers := set(args.redo) - set(args.optimizers):
        raise UsageError(f"--redo names {', '.join(sorted(strangers))}; add that to --optimizers")


def complete(runs: Sequence[Run], args: Namespace, peers: Collection[str]) -> list[Record]:
    """The records of `runs`. Each that is not taken over from the suite's file is written there at once."""
    strategies.check(args.optimizers, peers)
    for module in ("cocoex", "matplotlib"):
        mt.require(module, extra="bench")
    check_redo(args)
    path = args.out / f"{runs[0].case.suite}.csv"
    coco = args.out.resolve() / "coco" if args.coco else None

    def is_stale(run: Run) -> bool:
        lacks_log = coco is not None and not coco_folder(coco, run).exists()
        return not args.resume or run.optimizer in args.redo or lacks_log

    args.out.mkdir(parents=True, exist_ok=True)
    records.forget(path, filter(is_stale, runs))
    known = records.read(path)
    missing = [run for run in runs if run not in known]
    for record in tqdm(_execute(missing, args.workers, coco), total=len(missing), unit="run", disable=None):
        records.append(path, [record])
        known[Run(record.optimizer, record.case)] = record
    return [known[run] for run in runs]


def _execute(runs: Sequence[Run], workers: int, coco: Path | None) -> Iterator[Record]:
    if workers == 1:
        yield from (perform(run, coco) for run in runs)
        return
    pool = loky.ProcessPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(perform, run, coco) for run in runs]):
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)
