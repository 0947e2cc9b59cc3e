"""The look that all plots share."""

from collections.abc import Callable, Iterable
from itertools import cycle
from typing import Any

import mutandis as mt
from mutandis_bench.runner.scores import ORACLE

# Warm and heavy for mutandis, cool and light for the peers.
OUR_COLOURS = ("#d1341f", "#e69f00", "#cc79a7", "#7f3b08", "#f4845f", "#8e0152", "#b8a000")
PEER_COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#6a51a3", "#555555", "#9ccb86")


def new_figure(width: float, height: float) -> Any:
    return mt.require("matplotlib.figure", extra="bench").Figure(figsize=(width, height), layout="constrained")


def lines(labels: Iterable[str], is_peer: Callable[[str], bool]) -> dict[str, dict[str, Any]]:
    """The style of each optimiser's line."""
    ours, theirs = cycle(OUR_COLOURS), cycle(PEER_COLOURS)
    styles: dict[str, dict[str, Any]] = {}
    for label in dict.fromkeys(labels):
        if label == ORACLE:
            styles[label] = {"color": "#999999", "linewidth": 1.3, "linestyle": "--"}
        elif is_peer(label):
            styles[label] = {"color": next(theirs), "linewidth": 1.4}
        else:
            styles[label] = {"color": next(ours), "linewidth": 2.4, "zorder": 3}
    return styles


def dress(axes: Any) -> None:
    axes.minorticks_off()
    axes.set_axisbelow(True)
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)
