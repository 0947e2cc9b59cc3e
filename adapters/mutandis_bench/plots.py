"""The plot of targets reached against evaluations."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.peers import PEERS
from mutandis_bench.records import Record
from mutandis_bench.referee import TARGETS
from mutandis_bench.scores import ORACLE, group
from mutandis_bench.suites import EVALUATIONS_PER_VARIABLE

# Warm and heavy for mutandis, cool and light for the peers.
OUR_COLOURS = ("#d1341f", "#e69f00", "#cc79a7", "#7f3b08", "#f4845f", "#8e0152", "#b8a000")
PEER_COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#6a51a3", "#555555")


def plot_targets(records: Sequence[Record], title: str, path: Path) -> None:
    """Draw a panel for each dimension, and in it a curve for each optimiser."""
    panels = group(records, lambda record: record.case.dimension)
    styles = _styles(list(group(records, lambda record: record.optimizer)))
    figure = mt.require("matplotlib.figure", extra="bench").Figure(
        figsize=(2.6 + 3.4 * len(panels), 3.9), layout="constrained"
    )
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    budgets = np.geomspace(1, EVALUATIONS_PER_VARIABLE, 400)
    for axes, (n, runs) in zip(row, panels.items(), strict=True):
        for label, own in group(runs, lambda record: record.optimizer).items():
            hits = np.sort([hit for record in own for hit in record.hits])
            shares = np.searchsorted(hits, n * budgets, side="right") / (len(own) * len(TARGETS))
            axes.plot(budgets, shares, label=label, **styles[label])
        _dress(axes, n)
    row[0].set_ylim(bottom=0)
    row[0].set_ylabel("share of targets reached")
    figure.suptitle(title, fontweight="bold")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=150)


def _styles(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    ours, theirs = cycle(OUR_COLOURS), cycle(PEER_COLOURS)
    styles: dict[str, dict[str, Any]] = {}
    for label in labels:
        if label == ORACLE:
            styles[label] = {"color": "#999999", "linewidth": 1.3, "linestyle": "--"}
        elif label in PEERS:
            styles[label] = {"color": next(theirs), "linewidth": 1.4}
        else:
            styles[label] = {"color": next(ours), "linewidth": 2.4, "zorder": 3}
    return styles


def _dress(axes: Any, n: int) -> None:
    ticks = [1, 3, 10, 30, 100, 300, 1000]
    axes.set(xscale="log", xlim=(1, EVALUATIONS_PER_VARIABLE), xlabel="evaluations / n", title=f"n = {n}")
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)
