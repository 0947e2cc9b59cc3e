"""Finding one's way in stored state."""

from typing import Any, TypeAlias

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
