"""Draw each picture of a Markdown page from the table that stands right before it, so that the two agree.

The picture's text is its title. A cell counts by the number that it begins with. A row in bold is one of mutandis.

  lines  if headings begin with a number, as budgets do: a line over those columns for each row. The column
         "Optimiser" names the line, and a column before it names the panel
  bars   otherwise: a panel for each column of numbers, and in it a bar for each row
"""

import math
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mutandis_bench.cli import UsageError
from mutandis_bench.runner import styles

Row = dict[str, str]

TABLE_AND_PICTURE = re.compile(r"((?:^\|.*\n)+)\n!\[(.*)\]\((.+\.png)\)", re.MULTILINE)
NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")
#: An axis is logarithmic if its values differ by more than this factor.
WIDE_RANGE = 50


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("page", type=Path, help="such as docs/benchmarks.md")


def run(args: Namespace) -> None:
    try:
        page = args.page.read_text(encoding="utf-8")
    except (OSError, UnicodeError) as error:
        raise UsageError(f"cannot read the page: {error}") from error
    for rows, title, name in pictures(page):
        figure = draw(rows)
        figure.suptitle(title, fontweight="bold")
        path = args.page.parent / name
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
        print(path)


def pictures(page: str) -> Iterator[tuple[list[Row], str, str]]:
    """The rows, title and file of each picture that follows a table."""
    for table, title, name in TABLE_AND_PICTURE.findall(page):
        headings, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        yield [dict(zip(headings, cells, strict=True)) for cells in lines], title, name


def draw(rows: Sequence[Row]) -> Any:
    budgets = [heading for heading in rows[0] if NUMBER.match(heading)]
    return _lines(rows, budgets) if budgets else _bars(rows)


def _lines(rows: Sequence[Row], budgets: Sequence[str]) -> Any:
    first = next(iter(rows[0]))
    panels: dict[str, list[Row]] = {}
    for row in rows:
        panels.setdefault("" if first == "Optimiser" else row[first], []).append(row)
    line_styles = styles.lines((row["Optimiser"] for row in rows), is_peer=lambda label: "**" not in label)
    figure = styles.new_figure(max(8, 3.5 * len(panels)), 4)
    legend = {}
    for axes, (name, own) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        values = np.array([[_number(row[budget]) for budget in budgets] for row in own])
        for row, line in zip(own, values, strict=True):
            label = row["Optimiser"]
            [legend[_plain(label)]] = axes.plot(budgets, line, marker="o", markersize=4, **line_styles[label])
        axes.set(title=name, yscale=_scale(values))
        if axes.get_yscale() == "linear":
            axes.set_ylim(bottom=min(0, np.nanmin(values)))
        styles.dress(axes)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _bars(rows: Sequence[Row]) -> Any:
    columns = [heading for heading in rows[0] if NUMBER.match(_plain(rows[0][heading]))]
    names = [": ".join(cell for heading, cell in row.items() if heading not in columns) for row in rows]
    colours = [styles.OUR_COLOURS[0] if "**" in "".join(row.values()) else styles.PEER_COLOURS[0] for row in rows]
    figure = styles.new_figure(3 + 2.6 * len(columns), 1.3 + 0.3 * len(rows))
    for axes, column in zip(figure.subplots(1, len(columns), sharey=True, squeeze=False)[0], columns, strict=True):
        values = np.array([_number(row[column]) for row in rows])
        bars = axes.barh(-np.arange(len(rows)), values, color=colours, tick_label=list(map(_plain, names)))
        axes.bar_label(bars, [_plain(row[column]).partition(" ±")[0] for row in rows], padding=3)
        axes.set(title=column, xscale=_scale(values), xmargin=0.3)
        styles.dress(axes)
    return figure


def _plain(cell: str) -> str:
    return re.sub(r"[*`]", "", cell)


def _number(cell: str) -> float:
    match = NUMBER.match(_plain(cell).replace(",", ""))
    return float(match[0]) if match else math.nan


def _scale(values: np.ndarray) -> str:
    return "log" if 0 < WIDE_RANGE * np.nanmin(values) < np.nanmax(values) else "linear"
