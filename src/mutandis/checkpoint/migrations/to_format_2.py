"""From format 1 to format 2. Each step changes the state in place."""

import numpy as np

from mutandis.checkpoint.migrations.parts import State, part
from mutandis.checkpoint.state import revive, snapshot


def move_pending_points_to_the_task(state: State) -> None:
    """They are now a batch without rows where there were none."""
    task = part(state, "task")
    waiting = part(state).pop("pending")["part"]["waiting"]
    if waiting is None:
        dimension = len(revive(part(state, "task", "space")["scale"]))
        columns: dict[str, np.ndarray] = dict.fromkeys(("x", "points"), np.empty((0, dimension)))
        columns |= dict.fromkeys(("traits", "constraints"), np.empty((0, 0)))
        columns |= dict.fromkeys(("born", "tags"), np.empty(0, int))
        columns["values"] = np.empty(0)
        waiting = {"batch": {key: snapshot(column) for key, column in columns.items()}}
    task["pending"] = waiting


def count_the_values(state: State) -> None:
    """Format 1 did not note whether values differed. Of several, that is taken for granted."""
    best = part(state, "best")
    best["numbers"] = 0 if best["row"] is None else part(state, "task")["nfev"]
    best["varied"] = best["numbers"] > 1


def add_the_target(state: State) -> None:
    """No repeats have been made. A run that had met its target stays finished."""
    best = part(state, "best")
    target = revive(state["recipe"]["target"]["value"])
    sign = -1 if state["recipe"]["maximize"]["value"] else 1
    met = target is not None and revive(best["value"]) <= sign * target and revive(best["violation"]) == 0
    repeats = {"tries": 0, "asked_at": 0, "candidate": None, "measurements": None, "resumes_at": 0}
    part(state)["target"] = {"part": {"reproduced": met, **repeats}}


def add_the_outputs(state: State) -> None:
    """Format 1 knew neither residuals nor several objectives."""
    state["recipe"] |= {"residuals": {"value": False}, "objectives": {"value": None}}
    part(state).update(form=None, uncertainty=None)
    part(state, "task")["front"] = None


def add_the_minimum(state: State) -> None:
    """Format 1 did not note where a run converged, so none is known until the test holds again."""
    part(state, "evolution")["minimum"] = None


STEPS = [
    move_pending_points_to_the_task,
    count_the_values,
    add_the_outputs,
    add_the_target,
    add_the_minimum,
]
