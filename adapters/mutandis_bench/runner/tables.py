"""Tables, as Markdown and as CSV."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from mutandis_bench.runner.records import Record
from mutandis_bench.runner.scores import Estimate, group, own_microseconds

Row = Mapping[str, object]
#: Gives the named cells that sum up some runs.
Summary = Callable[[Sequence[Record]], Row]


def markdown(rows: Sequence[Row]) -> str:
    """A table whose columns line up in a terminal too."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [header, *([_cell(row.get(name, "")) for name in header] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """Write the raw measurements of a subcommand that never reads them back."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def by_optimizer(records: Sequence[Record], summary: Summary) -> str:
    """A row for each dimension and optimiser."""
    groups = group(records, lambda record: (record.case.dimension, record.optimizer))
    rows = [
        {"n": n, "Optimiser": label, **summary(runs), "Own µs/eval": own_microseconds(runs)}
        for (n, label), runs in sorted(groups.items(), key=lambda item: item[0][0])
    ]
    return markdown(rows)


def by_function(records: Sequence[Record], cell: Callable[[Sequence[Record]], object]) -> str:
    """A row for each dimension and function, a column for each optimiser."""
    rows = []
    for (n, f), runs in sorted(group(records, lambda r: (r.case.dimension, r.case.function)).items()):
        cells = {label: cell(own) for label, own in group(runs, lambda record: record.optimizer).items()}
        rows.append({"n": n, "Function": f"f{f}", **cells})
    return markdown(rows)


def figure(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, without an exponent where that is short; NaN is blank."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"


def fraction(estimate: Estimate) -> str:
    return f"{estimate.value:.3f}" + ("" if math.isnan(estimate.error) else f" ± {estimate.error:.3f}")


def _cell(value: object) -> str:
    if isinstance(value, Estimate):
        return " ± ".join(filter(None, [figure(value.value), figure(value.error, digits=2)]))
    return figure(value) if isinstance(value, float) else str(value)
