"""The plot of targets reached against evaluations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mutandis_bench.coco.peers import PEERS
from mutandis_bench.coco.referee import TARGETS
from mutandis_bench.coco.suites import EVALUATIONS_PER_VARIABLE
from mutandis_bench.runner import styles
from mutandis_bench.runner.records import Record
from mutandis_bench.runner.scores import group


def plot_targets(records: Sequence[Record], title: str, path: Path) -> None:
    """Draw a panel for each dimension, and in it a curve for each optimiser."""
    panels = group(records, lambda record: record.case.dimension)
    lines = styles.lines((record.optimizer for record in records), is_peer=PEERS.__contains__)
    figure = styles.new_figure(2.6 + 3.4 * len(panels), 3.9)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    budgets = np.geomspace(1, EVALUATIONS_PER_VARIABLE, 400)
    for axes, (n, runs) in zip(row, panels.items(), strict=True):
        for label, own in group(runs, lambda record: record.optimizer).items():
            hits = np.sort([hit for record in own for hit in record.hits])
            shares = np.searchsorted(hits, n * budgets, side="right") / (len(own) * len(TARGETS))
            axes.plot(budgets, shares, label=label, **lines[label])
        _dress(axes, n)
    row[0].set_ylim(bottom=0)
    row[0].set_ylabel("share of targets reached")
    figure.suptitle(title, fontweight="bold")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=150)


def _dress(axes: Any, n: int) -> None:
    ticks = [1, 3, 10, 30, 100, 300, 1000]
    axes.set(xscale="log", xlim=(1, EVALUATIONS_PER_VARIABLE), xlabel="evaluations / n", title=f"n = {n}")
    axes.set_xticks(ticks, map(str, ticks))
    styles.dress(axes)
