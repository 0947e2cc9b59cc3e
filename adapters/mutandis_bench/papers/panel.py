"""One experiment's measurements beside their laws, as a table and as a plot."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.runner.scores import Estimate
from mutandis_bench.runner.tables import Row

COLOURS = ("#d1341f", "#0072b2", "#009e73", "#e69f00", "#6a51a3", "#555555")
Law = Callable[[float], Any]


@dataclass
class Series:
    label: str
    x: Sequence[float]
    measured: Sequence[Estimate]
    law: Law | None
    names: Sequence[str]

    def predicted(self, x: float) -> float:
        return math.nan if self.law is None else round(float(self.law(x)), 12)


@dataclass
class Panel:
    """A title, the names of the axes, and series of points."""

    title: str
    x: str
    y: str
    log_x: bool = False
    series: list[Series] = field(default_factory=list)

    def add(
        self,
        label: str,
        x: Sequence[float],
        measured: Sequence[Estimate],
        law: Law | None = None,
        names: Sequence[str] = (),
    ) -> None:
        """Add what was measured at each `x`, the `law` that should predict it, and `names` for single points."""
        self.series.append(Series(label, x, measured, law, names))

    def table(self) -> list[Row]:
        return [{"": label, self.x: x, "Measured": y, "Law": law} for label, x, y, law in self._points()]

    def records(self) -> list[Row]:
        head = {"panel": self.title, "quantity": self.y}
        return [
            {**head, "series": label, "x": x, "measured": y.value, "error": y.error, "law": law}
            for label, x, y, law in self._points()
        ]

    def plot(self, axes: Any) -> None:
        for series, colour in zip(self.series, cycle(COLOURS)):
            values, errors = zip(*series.measured, strict=True)
            style = "o" if series.law or series.names else "o:"
            bars = errors if np.isfinite(errors).any() else None  # Matplotlib 3.7.0 needs a finite one
            axes.errorbar(series.x, values, bars, fmt=style, ms=4, linewidth=1, color=colour, label=series.label)
            if series.law is not None:
                grid = (np.geomspace if self.log_x else np.linspace)(min(series.x), max(series.x), 30)
                axes.plot(grid, [series.predicted(x) for x in grid], color=colour, linewidth=1.2)
        axes.set(xlabel=self.x, ylabel=self.y, xscale="log" if self.log_x else "linear")
        axes.set_title(self.title, fontsize=10)
        axes.legend(frameon=False, fontsize=8)
        axes.grid(color="#e8e8e8")
        axes.spines[["top", "right"]].set_visible(False)

    def _points(self) -> Iterator[tuple[str, float, Estimate, float]]:
        for series in self.series:
            labels = series.names or [series.label] * len(series.x)
            for label, x, y in zip(labels, series.x, series.measured, strict=True):
                yield label, x, y, series.predicted(x)


def new_figure() -> Any:
    return mt.require("matplotlib.figure", extra="bench").Figure(layout="constrained")


def draw(figure: Any, title: str, panels: Sequence[Panel], path: Path) -> None:
    """Save the panels as one picture, two to a row."""
    rows = math.ceil(len(panels) / 2)
    figure.set_size_inches(9.6, 0.3 + 3.2 * rows)
    for place, panel in enumerate(panels, 1):
        panel.plot(figure.add_subplot(rows, 2, place))
    figure.suptitle(title, fontweight="bold")
    figure.savefig(path, dpi=90)
