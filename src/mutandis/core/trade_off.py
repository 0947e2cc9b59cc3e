"""The front to report, in a run with several objectives."""

from collections.abc import Mapping

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.core.answer import Best
from mutandis.core.side_results import SideResults
from mutandis.models.non_dominated import NonDominated
from mutandis.results.front import Front
from mutandis.strategies.base import Strategy
from mutandis.strategies.front.coordinator import FrontSearch

# Objectives that do not conflict leave a few points that only rounding tells apart: up to so many, within this share of
# the first step sizes and of 1. More points than that are a real front, in variables whose units are small.
ROUNDING_TIES, SAME_PLACE = 4, 1e-6


def report(
    strategy: Strategy, best: Best, signs: Array, reasons: Mapping[str, str], noisy: bool, side_results: SideResults
) -> Front:
    """What the run of `strategy` has found so far, in the user's signs."""
    task = strategy.task
    front, variables = task.front, task.space.variables
    assert front is not None
    with_penalties = len(front)
    if isinstance(strategy, FrontSearch):
        front = strategy.memory.front
    rows = _rows_to_report(front, variables.sigma0)
    notes = list(reasons.values()) or ["the run has not ended"]
    is_flat = best.is_flat and not front.varied
    if best.row is None:
        notes.insert(0, "no evaluation gave numbers" if task.nfev else "nothing has been evaluated")
    elif not len(rows):
        notes.insert(0, "no feasible point was found")
    elif is_flat:
        notes.insert(0, "no two evaluations differed, so x is no better than any other point")
    elif noisy:
        notes.append("each value is one noisy evaluation, so the front looks better than it is")
    if len(front) < with_penalties:
        notes.append("points with a value far above all others were taken for failures, and are left out")
    return Front(
        x=variables.layout.present(variables.embed(front.x[rows])),
        fun=signs * front.values[rows],
        nfev=task.nfev,
        nit=strategy.age,
        success=len(rows) > 0 and not is_flat and reasons.keys().isdisjoint({"unbounded", "cap", "failed"}),
        message="; ".join(notes),
        feasible=len(rows) > 0,
        reasons=dict(reasons),
        info=[side_results.of(front.x[row], front.values[row, 0]) for row in rows],
        directions=tuple("min" if sign > 0 else "max" for sign in signs),
    )


def _rows_to_report(front: NonDominated, sigma0: Array) -> Indices:
    """All, ordered by their objectives; but only the most balanced, if all are one point up to rounding."""
    if 1 < len(front) <= ROUNDING_TIES and (np.ptp(front.x, axis=0) <= SAME_PLACE * np.minimum(sigma0, 1.0)).all():
        ranks = front.values.argsort(axis=0).argsort(axis=0)
        return ranks.max(axis=1).argmin(keepdims=True)
    return np.lexsort(front.columns[::-1])
