"""The problems' names, each with its best known value and its targets."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path

from mutandis_bench.runner import tables
from mutandis_bench.runner.referee import first_hits

PATH = Path(__file__).with_name("catalogue.csv")
#: τ: how much of the span each target leaves.
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
#: For these the best known value is the local minimum on the start's side.
UNBOUNDED_BEYOND_A_POLE = ("BRKMCC", "RAYBENDL")


class Kind(Enum):
    """A set of problems."""

    FREE = "free"
    CONSTRAINED = "constrained"
    FITS = "fits"
    NIST = "nist"

    @property
    def has_residuals(self) -> bool:
        return self in (Kind.FITS, Kind.NIST)


@dataclass(frozen=True)
class Entry:
    """All that is needed to score a run on one problem."""

    kind: Kind
    name: str
    dimension: int
    start_value: float
    best_known: float
    #: How `best_known` was obtained.
    source: str

    @property
    def is_final(self) -> bool:
        """Whether `best_known` stays as it is, whatever a run finds."""
        return self.kind is Kind.NIST or self.name in UNBOUNDED_BEYOND_A_POLE

    @property
    def span(self) -> float:
        """The scale of the targets."""
        if self.kind is Kind.NIST:
            return self.best_known
        gap = self.start_value - self.best_known
        if self.kind is Kind.CONSTRAINED:
            # An infeasible start may lie at or below the optimum.
            return max(abs(gap), abs(self.best_known))
        return gap

    @property
    def targets(self) -> list[float]:
        return [self.best_known + tolerance * self.span for tolerance in TOLERANCES]

    def hits(self, improvements: Sequence[tuple[int, float]]) -> tuple[int, ...]:
        """The evaluation at which each target was reached, as far as any was."""
        return first_hits(improvements, self.targets)


@cache
def entries() -> dict[tuple[Kind, str], Entry]:
    with PATH.open(newline="", encoding="utf-8") as file:
        _header, *rows = csv.reader(file)
    return {
        (Kind(kind), name): Entry(Kind(kind), name, int(dimension), float(start_value), float(best_known), source)
        for kind, name, dimension, start_value, best_known, source in rows
    }


def write(revised: Iterable[Entry]) -> None:
    """Replace the catalogue's file."""
    tables.write_csv([{**vars(entry), "kind": entry.kind.value} for entry in revised], PATH)
    entries.cache_clear()
