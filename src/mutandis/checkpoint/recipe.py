"""The arguments that an optimiser was created with, as data."""

import dataclasses
import json
from typing import Any

from mutandis import step_size
from mutandis.checkpoint.state import revive, snapshot
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.constraints.repair import Repair
from mutandis.constraints.resample import Resample
from mutandis.space.named import Named

_PARTS: dict[str, type] = {
    part.__name__: part
    for part in (
        *(getattr(step_size, name) for name in step_size.__all__),
        AugmentedLagrangian,
        FeasibleFirst,
        Repair,
        Resample,
    )
}


def write_recipe(arguments: dict[str, Any]) -> dict[str, Any]:
    """Each argument as a value, as one of our parts, or as the mere name of the user's code."""
    return {name: _written(value) for name, value in arguments.items()}


def read_recipe(recipe: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The arguments again, with the user's code taken from `given`."""
    arguments = {}
    for name, entry in recipe.items():
        if name in given:
            arguments[name] = given[name]
        elif "code" in entry:
            raise TypeError(
                f"the saved run used code that is not stored ({entry['code']}); pass it again as {name}=..."
            )
        else:
            arguments[name] = _read(entry)
    return arguments


def space_difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Where two entries for `x0`, of which one at least is a space, first disagree; empty if they do not."""
    if "space" not in stored or "space" not in wanted:
        return "x0 is a space there, but not here" if "space" in stored else "x0 is a space here, but not there"
    there, here = revive(stored["space"]), revive(wanted["space"])
    if list(there) != list(here):
        return f"the variables are {', '.join(there)} there and {', '.join(here)} here"
    for name in there:
        for key in there[name] | here[name]:
            old, new = there[name].get(key), here[name].get(key)
            if json.dumps(snapshot(old)) != json.dumps(snapshot(new)):  # as text, since 1 == True
                return f"variable {name!r} has {key} {old!s:.200} there and {new!s:.200} here"
    return ""


def _written(value: Any) -> dict[str, Any]:
    kind = type(value)
    if isinstance(value, Named):
        names = ", ".join(map(repr, value.marks))
        code = {"code": f"the options of {names}", "marks": value.marks} if value.marks else {}
        return {"space": snapshot(value.stored()), **code}
    if _PARTS.get(kind.__name__) is kind:
        options = {f.name: _written(getattr(value, f.name)) for f in dataclasses.fields(value) if f.init}
        if all("value" in option for option in options.values()):
            return {"class": kind.__name__, "options": options}
    elif _is_data(value):
        return {"value": snapshot(value)}
    return {"code": getattr(value, "__name__", kind.__name__)}


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_data, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_data(item) for key, item in value.items())
    return value is None or isinstance(value, bool | int | float | str) or hasattr(value, "dtype")


def _read(entry: dict[str, Any]) -> Any:
    if "value" in entry:
        return revive(entry["value"])
    if "space" in entry:
        return Named.revived(revive(entry["space"]))
    return _PARTS[entry["class"]](**{name: _read(option) for name, option in entry["options"].items()})
