"""The history of a run: its rows from finished evaluations, and its table from the rows."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.core.engine import Engine
from mutandis.loop.inbox import Inbox
from mutandis.results.history import COLUMNS, Recorder, Table


def empty_recorder(engine: Engine) -> Recorder:
    """One with the columns that every run of `engine` has."""
    return Recorder(np.empty((0, len(COLUMNS) + engine.variables.size)))


def history_rows(engine: Engine, inbox: Inbox, points: dict[int, Array]) -> Array:
    """A row for each evaluation in `inbox`, in the order of asking. `engine` has not been told them yet."""
    tickets, k = sorted(inbox.values), len(inbox)
    X = np.array([points[ticket] for ticket in tickets])
    F = [inbox.values[ticket] for ticket in tickets]
    missing = np.full(inbox.width or 0, math.nan)
    reported = np.array([inbox.constraints.get(ticket, missing) for ticket in tickets])
    feasible = (engine.sign * np.array(F) < math.inf) & (reported <= 0).all(axis=1)
    if (cheap := engine.task.constraints) is not None:
        feasible &= (cheap(engine.variables.extract(X)) <= 0).all(axis=1)
    numbers = engine.nfev + 1 + np.arange(k)
    objectives = np.empty((k, 0))
    if engine.task.objectives > 1:
        failed = np.full(engine.task.objectives, math.nan)
        objectives = np.array([inbox.outputs.get(ticket, failed).ravel() for ticket in tickets])
    return np.column_stack([numbers, F, feasible, np.full(k, engine.sigma), X, objectives, reported])


def history_table(engine: Engine, recorder: Recorder) -> Table:
    """The recorded rows, with what it takes to read them."""
    directions = engine.arguments["objectives"] or ()
    maximize = directions[0] == "max" if directions else engine.sign < 0
    variables = engine.variables
    return Table(recorder.rows, variables.size, maximize, len(directions), variables.layout, recorder.infos)
