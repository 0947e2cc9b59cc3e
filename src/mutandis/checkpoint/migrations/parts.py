"""Finding one's way in stored state."""

from typing import Any, TypeAlias

from mutandis.checkpoint.state import revive

State: TypeAlias = dict[str, Any]
"""What `Optimizer.state()` gives: `version`, `recipe` and `state`."""


def part(state: State, *path: str) -> dict[str, Any]:
    """The keys and stored values of the part at `path`, such as "evolution", "strategy"; to be changed in place."""
    body: dict[str, Any] = state["state"]["part"]
    for key in path:
        body = body[key]["part"]
    return body


def argument(state: State, name: str) -> Any:
    """The stored value of an argument of `create`; None if it was not given, or is code."""
    return state["recipe"].get(name, {}).get("value")


def plain(stored: Any) -> Any:
    """A stored value with a dict for each part and record, so that it can be read without their classes."""
    if isinstance(stored, list):
        return [plain(item) for item in stored]
    if isinstance(stored, dict) and stored.keys() & {"part", "record"}:
        fields = stored["part"] if "part" in stored else stored["record"]["fields"]
        return {key: plain(item) for key, item in fields.items()}
    if isinstance(stored, dict) and "map" in stored:
        return {key: plain(item) for key, item in stored["map"]}
    return revive(stored)
