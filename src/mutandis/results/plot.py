"""The picture of a run: value, step size and variables against evaluations."""

from typing import Any

import numpy as np

from mutandis.common.extras import require
from mutandis.results.history import History
from mutandis.space.named import Named

# More dots or variables than these are slow to draw and hide each other, so an even selection stands in.
MAX_DOTS, MAX_VARIABLES = 5000, 30
# Variables that get a name in the legend: as many as there are colours.
NAMED = 10
# Values that span this factor are shown as they are; others by their distance from the best one.
WIDE = 100


def plot(history: History) -> Any:
    """A new Matplotlib figure of three panels."""
    pyplot = require("matplotlib.pyplot", extra="plot")
    figure, (values, steps, variables) = pyplot.subplots(
        3, sharex=True, figsize=(7, 6), height_ratios=(3, 1.5, 2.5), layout="constrained"
    )
    shown = slice(None, None, 1 + len(history["nfev"]) // MAX_DOTS)
    _draw_values(values, history, shown)
    steps.plot(history["nfev"], history["sigma"], color="C0", linewidth=1.2)
    steps.set(yscale="log", ylabel="step size")
    _draw_variables(variables, history, shown)
    for axes in figure.axes:
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    return figure


def _draw_values(axes: Any, history: History, shown: slice) -> None:
    nfev, feasible, best = history["nfev"], history["feasible"], history.best
    values = np.where(np.isfinite(history["fun"]), history["fun"], np.nan)
    failed, known = np.isnan(values), values[np.isfinite(values)]
    axes.set_ylabel("value")
    if len(known) and known.min() >= 0 and known.max() > WIDE * known.min():
        axes.set_yscale("log")
    elif len(known) and known.max() > known.min() and np.isfinite(final := best[-1]):
        values, best = np.abs(values - final), np.abs(best - final)
        axes.set_yscale("log")
        axes.set_ylabel(f"|value {'+' if final < 0 else '−'} {abs(final):.6g}|")
    infeasible = ~feasible & ~failed
    usual = "feasible" if infeasible.any() else "evaluated"
    for label, chosen, colour in ((usual, feasible, "0.65"), ("infeasible", infeasible, "C1")):
        if chosen.any():
            dots = np.where(chosen, values, np.nan)
            axes.plot(nfev[shown], dots[shown], ".", color=colour, markersize=3, label=label)
    axes.plot(nfev, best, color="C0", drawstyle="steps-post", label="best")
    if failed.any():
        ticks = nfev[failed][shown]
        top = axes.get_xaxis_transform()
        axes.plot(ticks, np.full(len(ticks), 0.98), "|", color="C3", transform=top, label="failed")
    _legend(axes)


def _draw_variables(axes: Any, history: History, shown: slice) -> None:
    names, x = list(history._layout.columns(history._flat[:0])), history._flat
    size = len(names)
    is_space = isinstance(history._layout, Named)
    if is_space and len(x):  # its variables have units of their own, or none
        x = (x - x.min(axis=0)) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
    drawn = range(0, size, 1 + (size - 1) // MAX_VARIABLES)
    for i in drawn:
        axes.plot(history["nfev"][shown], x[shown, i], ".", markersize=2, label=names[i])
    label = "variables" if len(drawn) == size else f"{len(drawn)} of {size} variables"
    axes.set(xlabel="evaluations", ylabel=f"{label},\nleast to greatest" if is_space else label)
    if size <= NAMED:
        _legend(axes, markerscale=4, labelspacing=0.25)


def _legend(axes: Any, **style: Any) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", **style)
