"""A fit, from format 2 to format 3. A finished Jacobian is kept, and one that was being measured begins again."""

from typing import Any

import numpy as np

from mutandis.checkpoint.migrations.parts import State, argument, part
from mutandis.checkpoint.state import NO_WORKING_STATE, revive, snapshot


def split_the_fit(state: State) -> None:
    """Format 2 knew only real residuals without gaps, and kept a finished Jacobian as one under way."""
    engine = part(state)
    if engine["uncertainty"] is None:
        return
    shape = engine["form"]["record"]["fields"]["shape"]
    gaps = np.zeros(0 if shape is None else int(np.prod(shape)), bool)
    engine["form"] = {"part": {"shape": shape, "is_complex": False, "gaps": snapshot(gaps), "same_nans": 0}}
    old, best = part(state, "uncertainty"), revive(part(state, "best")["row"])
    kept = {key: old[key] for key in ("spent", "in_flight", "site", "average", "repeats")}
    new = {
        "finished": snapshot(_findings(old["jacobian"], state)),
        "at_best": None if best is None else snapshot(best.outputs[0]),
        "measurement": NO_WORKING_STATE,
    }
    engine["uncertainty"] = {"part": kept | new}


def _findings(jacobian: Any, state: State) -> dict[str, Any] | None:
    """Format 2 measured the logarithm of a variable on that scale. Format 3 has the variable itself."""
    fields = None if jacobian is None else jacobian["record"]["fields"]
    if fields is None or fields["finished"] != len(fields["lines"]):
        return None
    centre, reach, steps, errors = (revive(fields[key]) for key in ("centre", "reach", "steps", "errors"))
    logs = _real_logarithms(state, len(centre))
    slopes = np.exp(np.where(logs, centre, 0.0).clip(-690, 690))
    return {
        "centre": np.where(logs, slopes, centre),
        "reach": np.where(logs, slopes * np.expm1(reach.clip(None, 10)), reach),
        "steps": steps * slopes,
        "undetermined": revive(fields["undetermined"]),
        "unknown": revive(fields["unknown"]),
        "error": float(errors.max(initial=0.0)),
        "at_a_constraint": False,
    }


def _real_logarithms(state: State, n: int) -> Any:
    """Which of the `n` free variables are reals on a logarithmic scale."""
    if argument(state, "x0") is not None:
        return np.zeros(n, bool)
    logs: list[bool] = []
    for entry in revive(state["recipe"]["x0"]["space"]).values():
        free = np.count_nonzero(entry["low"] < entry["high"]) if "low" in entry else int(len(entry["options"]) > 1)
        logs += [entry["kind"] == "real" and entry["log"]] * free
    return np.array(logs, bool)
