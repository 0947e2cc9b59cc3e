"""Finished runs, and the CSV file that keeps them: one row a run."""

import csv
import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mutandis_bench.cli import UsageError

FORMAT = "2"
_FIRST_COLUMNS = "format,optimizer,suite,variant,function,dimension,instance,evaluations,error,own_seconds,hits"
#: The columns of each format that can be read.
COLUMNS = {"1": _FIRST_COLUMNS.split(","), "2": [*_FIRST_COLUMNS.split(","), "name", "improvements", "best_point"]}


@dataclass(frozen=True, order=True)
class Case:
    """The identity of a problem. The variant says how it is posed: a transform, a kind of noise, a round's size."""

    suite: str
    variant: str
    function: int
    dimension: int
    instance: int
    #: For a collection that names its problems instead of numbering them; `function` is then 0.
    name: str = ""

    @property
    def seed(self) -> int:
        """The same for all variants, so that they can be compared run by run; never 0, pycma's clock."""
        identity = f"{self.suite} {self.name or self.function} {self.dimension} {self.instance}"
        return 1 + zlib.crc32(identity.encode()) // 4

    def random(self, purpose: str) -> np.random.Generator:
        """A stream independent of the other purposes' and of an optimiser's that is seeded with `seed`."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


@dataclass(frozen=True)
class Run:
    """One optimiser on one problem."""

    optimizer: str
    case: Case


@dataclass(frozen=True)
class Record(Run):
    """A run's outcome."""

    evaluations: int
    #: The least error or value of a feasible point. Where a suite judges the optimiser's answer, that answer's.
    error: float
    own_seconds: float
    #: The evaluation at which each target was reached, as far as any was.
    hits: tuple[int, ...]
    #: Each new best value, after the number of its evaluation. COCO's suites keep only the hits.
    improvements: tuple[tuple[int, float], ...] = ()
    #: Where the last of them was found.
    best_point: tuple[float, ...] = ()

    def best_within(self, budget: int) -> float:
        """The last improvement within so many evaluations, or infinity."""
        return min((value for evaluation, value in self.improvements if evaluation <= budget), default=math.inf)


def read(path: Path) -> dict[Run, Record]:
    """The records in a file, or none if there is no file."""
    if not path.exists():
        return {}
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    records = {}
    for line, row in enumerate(rows, start=1):
        try:
            if row not in COLUMNS.values():
                record = _from_row(row)
                records[Run(record.optimizer, record.case)] = record
        except ValueError as error:
            raise UsageError(
                f"line {line} of {path} is not a run ({error}); remove it, or choose another --out"
            ) from error
    return records


def append(path: Path, records: Iterable[Record]) -> None:
    with path.open("a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(COLUMNS[FORMAT])
        writer.writerows(map(_to_row, records))


def forget(path: Path, runs: Iterable[Run]) -> None:
    """Take these runs out of the file, which is whole at every moment and afterwards in the present format."""
    records = read(path)
    stale = records.keys() & runs
    if stale or (records and _header(path) != COLUMNS[FORMAT]):
        draft = path.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        append(draft, (record for run, record in records.items() if run not in stale))
        draft.replace(path)


def _header(path: Path) -> list[str]:
    with path.open(newline="", encoding="utf-8") as file:
        return next(csv.reader(file))


def _to_row(record: Record) -> list[object]:
    cells = {
        **vars(record),
        **vars(record.case),
        "format": FORMAT,
        "own_seconds": f"{record.own_seconds:.6f}",
        "hits": " ".join(map(str, record.hits)),
        "improvements": " ".join(f"{evaluation}:{value}" for evaluation, value in record.improvements),
        "best_point": " ".join(map(str, record.best_point)),
    }
    return [cells[column] for column in COLUMNS[FORMAT]]


def _from_row(row: list[str]) -> Record:
    version, *_ = row
    if version not in COLUMNS:
        raise ValueError(f"its format is {version!r}, and the newest known here is {FORMAT}")
    if len(row) != len(COLUMNS[version]):
        raise ValueError(f"it has {len(row)} cells, not {len(COLUMNS[version])}")
    cells = dict.fromkeys(COLUMNS[FORMAT], "") | dict(zip(COLUMNS[version], row, strict=True))
    function, dimension, instance = (int(cells[column]) for column in ("function", "dimension", "instance"))
    pairs = (pair.split(":") for pair in cells["improvements"].split())
    return Record(
        optimizer=cells["optimizer"],
        case=Case(cells["suite"], cells["variant"], function, dimension, instance, cells["name"]),
        evaluations=int(cells["evaluations"]),
        error=float(cells["error"]),
        own_seconds=float(cells["own_seconds"]),
        hits=tuple(map(int, cells["hits"].split())),
        improvements=tuple((int(evaluation), float(value)) for evaluation, value in pairs),
        best_point=tuple(map(float, cells["best_point"].split())),
    )
