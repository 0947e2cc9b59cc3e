"""Finished runs, and the CSV file that keeps them: one row a run."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from pathlib import Path

from mutandis_bench.cli import UsageError
from mutandis_bench.suites import Case

FORMAT = "1"
HEADER = "format,optimizer,suite,variant,function,dimension,instance,evaluations,error,own_seconds,hits"


@dataclass(frozen=True)
class Run:
    """One optimiser on one problem."""

    optimizer: str
    case: Case


@dataclass(frozen=True)
class Record(Run):
    """A run's outcome."""

    evaluations: int
    #: The least error of a feasible point; under noise, the true error of the optimiser's answer.
    error: float
    own_seconds: float
    #: The evaluation at which each target was reached, as far as any was.
    hits: tuple[int, ...]


def read(path: Path) -> dict[Run, Record]:
    """The records in a file, or none if there is no file."""
    if not path.exists():
        return {}
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    records = {}
    for line, row in enumerate(rows, start=1):
        try:
            if row != HEADER.split(","):
                record = _from_row(row)
                records[Run(record.optimizer, record.case)] = record
        except ValueError as error:
            raise UsageError(
                f"line {line} of {path} is not a run in format {FORMAT} ({error}); remove it, or choose another --out"
            ) from error
    return records


def append(path: Path, records: Iterable[Record]) -> None:
    with path.open("a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(HEADER.split(","))
        writer.writerows(map(_to_row, records))


def forget(path: Path, runs: Iterable[Run]) -> None:
    """Take these runs out of the file, which is whole at every moment."""
    records = read(path)
    stale = records.keys() & runs
    if stale:
        draft = path.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        append(draft, (record for run, record in records.items() if run not in stale))
        draft.replace(path)


def _to_row(record: Record) -> list[object]:
    outcome = [record.evaluations, record.error, f"{record.own_seconds:.6f}", " ".join(map(str, record.hits))]
    return [FORMAT, record.optimizer, *astuple(record.case), *outcome]


def _from_row(row: list[str]) -> Record:
    version, optimizer, suite, variant, function, dimension, instance, evaluations, error, seconds, hits = row
    if version != FORMAT:
        raise ValueError(f"its format is {version!r}")
    case = Case(suite, variant, int(function), int(dimension), int(instance))
    return Record(optimizer, case, int(evaluations), float(error), float(seconds), tuple(map(int, hits.split())))
