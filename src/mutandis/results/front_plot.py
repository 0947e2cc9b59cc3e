"""The picture of a front."""

from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.extras import require

# More lines than these hide each other, so an even selection stands in.
MAX_LINES = 300


def plot(values: Array, labels: list[str]) -> Any:
    """A new Matplotlib figure of `values`, which has one row a point."""
    pyplot = require("matplotlib.pyplot", extra="plot")
    figure, axes = pyplot.subplots(figsize=(7, 4.5), layout="constrained")
    if len(labels) == 2:
        _scatter(axes, values, labels)
    else:
        _parallel_coordinates(axes, values, labels, pyplot.get_cmap("viridis"))
    return figure


def _scatter(axes: Any, values: Array, labels: list[str]) -> None:
    axes.scatter(*values.T, s=12, color="C0")
    axes.set(xlabel=labels[0], ylabel=labels[1], axisbelow=True)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def _parallel_coordinates(axes: Any, values: Array, labels: list[str], colours: Any) -> None:
    """One upright axis an objective, from its least value to its greatest; one line a point, coloured by the first."""
    places = range(len(labels))
    axes.set_xticks(places, labels)
    axes.set(yticks=[], ylim=(-0.08, 1.08), xlim=(-0.25, len(labels) - 0.75))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.vlines(places, 0, 1, color="0.3", linewidth=1, zorder=3)
    if not len(values):
        return
    low, high = values.min(axis=0), values.max(axis=0)
    heights = np.divide(values - low, high - low, out=np.full(values.shape, 0.5), where=high > low)
    for line in heights[:: 1 + (len(heights) - 1) // MAX_LINES]:
        axes.plot(places, line, color=colours(line[0]), alpha=0.5, linewidth=0.8)
    for place in places:
        axes.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top")
        axes.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom")
