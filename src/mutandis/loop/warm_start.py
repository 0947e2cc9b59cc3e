"""The first points of a run: the start, and any earlier evaluations that the user has."""

import logging
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.evaluation import Evaluation
from mutandis.common.outcomes import describe, read_constraint_values
from mutandis.core.engine import Engine
from mutandis.core.table import EvaluationTable
from mutandis.loop.ledger import Ledger

logger = logging.getLogger("mutandis")

# A row is the start if they agree to this share of each variable's size. Reading a CSV file may cost the last digits.
SAME_POINT = 1e-12


class WarmStart:
    """The rows of a table that have a value and lie in the space. The others are left out, with a warning."""

    def __init__(self, given: Any, engine: Engine) -> None:
        self.points: list[Array] = []
        self.evaluations: list[Evaluation] = []
        self.lacks_residuals = False
        """Whether these are the sums of squares of a fit, which cannot stand in for its residuals."""
        if given is not None:
            self._read(EvaluationTable(given, engine.variables.layout, "warm_start"), engine)

    def begin(self, ledger: Ledger) -> None:
        """Tell a new ledger the rows, and enter the points that must be evaluated first."""
        engine = ledger.engine
        if self.points and self.lacks_residuals:
            ledger.enter(engine.ask_for(self._best(engine)))
        self.tell(ledger)
        start = engine.variables.embed(engine.variables.x0)
        slack = SAME_POINT * (np.abs(start) + engine.variables.whole_steps)
        if not any((np.abs(point - start) <= slack).all() for point in self.points):
            ledger.enter(engine.ask_for(engine.variables.x0))

    def tell(self, ledger: Ledger) -> None:
        """Tell the rows to a ledger whose search has no value yet. They must fit its finished evaluations."""
        engine, inbox = ledger.engine, ledger.inbox
        if not self.points or self.lacks_residuals or engine.best.row is not None:
            return
        engine.costly, engine.form = inbox.width, inbox.form
        try:
            engine.tell(np.array(self.points), self.evaluations, counted=False)
        except ValueError as error:
            if not inbox:
                raise
            raise ValueError(f"warm_start does not fit the evaluations in the checkpoint: {error}") from None
        inbox.width, inbox.form = engine.costly, engine.form

    def _read(self, table: EvaluationTable, engine: Engine) -> None:
        task = engine.task
        self.lacks_residuals = task.residuals and not table.has_residuals
        evaluations = table.evaluations(task.objectives, task.residuals and table.has_residuals) if len(table) else []
        faults: dict[str, list[str]] = {}
        for row, evaluation in enumerate(evaluations):
            try:
                point = _flat_point(table.point(row), engine)
            except ValueError as error:
                faults.setdefault("lie outside the space or lack a variable", []).append(f"row {row}: {error}")
                continue
            if np.isfinite(evaluation.value).all():
                self.points.append(point)
                self.evaluations.append(evaluation)
            else:
                faults.setdefault("have no value", []).append(f"row {row}")
        summary = "; ".join(f"{len(rows)} {fault} (the first is {rows[0]})" for fault, rows in faults.items())
        if faults and not self.points:
            raise ValueError(f"warm_start has no usable row: of its {len(table)}, {summary}")
        if faults:
            logger.warning("some of the %d rows of warm_start are left out: %s", len(table), summary)

    def _best(self, engine: Engine) -> Array:
        """The least violating point with the least value, as its free variables."""
        x = engine.variables.nearest(engine.variables.extract(np.array(self.points)))
        violations = np.array(list(map(_violation, self.evaluations, self.points)))
        if engine.task.constraints is not None:
            violations += np.maximum(engine.task.constraints(x), 0).sum(axis=1)
        values = np.array([evaluation.value for evaluation in self.evaluations])
        return x[np.lexsort([values, violations])[0]]


def _violation(evaluation: Evaluation, point: Array) -> float:
    if evaluation.constraints is None:
        return 0.0
    return float(np.maximum(read_constraint_values(evaluation.constraints, point), 0).sum())


def _flat_point(point: Any, engine: Engine) -> Array:
    layout = engine.variables.layout
    flat = np.reshape(layout.flatten([point]), (1, -1))
    if not np.isfinite(flat).all():
        raise ValueError(f"{layout.describe(flat[0])} has an empty or infinite variable")
    if not engine.variables.admits(flat)[0]:
        raise ValueError(f"{describe(point)} is outside the bounds or not whole")
    return flat[0]
