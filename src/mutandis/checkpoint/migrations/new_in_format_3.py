"""What format 3 has and format 2 had not, each with the value that an older run gets."""

from typing import Any

from mutandis.checkpoint.migrations.parts import State, part
from mutandis.checkpoint.state import snapshot


class Part(dict[str, Any]):
    """The keys of a new part, each with its value."""


# New arguments of `create`, which the recipe holds.
ARGUMENTS: dict[str, Any] = {}

# New stored keys, by their path from the engine, such as "best/row". Where a run lacks a part on the path, it gets
# nothing. A value is plain data, or a function that works that out from the old state. A whole new part is a `Part`.
KEYS: dict[str, Any] = {
    "underflow": Part(tested=[], value=float("inf"), is_unbounded=False),
    "evolution/inheritance": Part(record=None, report={}, is_current=False),
    "side_results": Part(known={}, measured={}),
    "tally": lambda state: Part(failures=_failures(state), withheld=0, barred=float("inf"), best_given=float("inf")),
}


def add_new_arguments(state: State) -> None:
    """Complete the recipe from `ARGUMENTS`."""
    for name, value in ARGUMENTS.items():
        state["recipe"].setdefault(name, {"value": snapshot(value)})


def add_new_keys(state: State) -> None:
    """Complete the parts from `KEYS`."""
    for path, value in KEYS.items():
        *parents, key = path.split("/")
        if _has_part(state, parents):
            part(state, *parents)[key] = _stored(value(state) if callable(value) else value)


def _has_part(state: State, path: list[str]) -> bool:
    return all("part" in (part(state, *path[:depth]).get(key) or {}) for depth, key in enumerate(path))


def _stored(value: Any) -> Any:
    return {"part": {key: _stored(item) for key, item in value.items()}} if isinstance(value, Part) else snapshot(value)


def _failures(state: State) -> int:
    """The evaluations that gave no number."""
    return int(part(state, "task")["nfev"] - part(state, "best")["numbers"])
