"""The changing state of the parts as plain JSON data, and back.

A part names what it keeps in a class attribute, `stored = keys("mean", path="_p")`: the keys of the stored
format, each with the attribute that holds it today. Attributes may be renamed; keys may not. Restoring fills in
parts that already exist, and creates only the classes marked as `record`, so no stored name selects other code.

A part whose class has a `working_version` is working state, with all that it holds. Its keys may change with that
number: under another one, the part is not filled in.
"""

import base64
import dataclasses
import math
from enum import Enum
from typing import Any

import numpy as np

from mutandis.common.batch import Batch
from mutandis.common.stored import RECORDS, keys

_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1", "c": "<c16"}
# What a strategy shares with the run, which stores it.
_SHARED = {"task", "rng"}
_BATCH = {key: key for key in ("x", "points", "traits", "born", "tags", "values", "constraints")}
# Stored only by a batch that has any.
_OUTPUTS = keys("outputs")

NO_WORKING_STATE: dict[str, Any] = {"working": {"version": None, "part": {}}}
"""Stands for working state that has been dropped."""


def snapshot(value: Any, keep_objects: bool = False) -> Any:
    """`value` as data that strict JSON holds exactly.

    With `keep_objects`, whatever else the user's own parts hold stays in it as it is, for a pickle to take.
    """
    if RECORDS.get(name := type(value).__name__) is type(value):
        return {"record": {"class": name, "fields": _fields_of(value)}}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in _DTYPES:
        dtype = _DTYPES[value.dtype.kind]
        # The memory order is kept because it decides the rounding of matrix products.
        order: Any = "F" if np.isfortran(value) else "C"
        data = base64.b64encode(value.astype(dtype, copy=False).tobytes(order)).decode()
        return {"array": {"dtype": dtype, "shape": list(value.shape), "order": order, "data": data}}
    if isinstance(value, list | tuple):
        return [snapshot(item, keep_objects) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"map": [[key, snapshot(item, keep_objects)] for key, item in value.items()]}
    if isinstance(value, np.random.Generator):
        state = value.bit_generator.state
        words = (state["state"]["state"], state["state"]["inc"], state["has_uint32"], state["uinteger"])
        return {"pcg64": [hex(word) for word in words]}
    if isinstance(value, Batch):
        columns = _BATCH | (_OUTPUTS if value.outputs.size else {})
        return {"batch": {key: snapshot(getattr(value, name)) for key, name in columns.items()}}
    body = {key: snapshot(getattr(value, name), keep_objects) for key, name in (_declared(value) or {}).items()}
    part = {"part": body | _undeclared_state(value, keep_objects)}
    version = working_version(value)
    return part if version is None else {"working": {"version": version, **part}}


def revive(saved: Any, current: Any = None) -> Any:
    """The value that `snapshot` turned into `saved`. Parts and generators are filled into `current`."""
    if isinstance(saved, list):
        known = current if isinstance(current, list | tuple) else []
        items = [revive(item, known[i] if i < len(known) else None) for i, item in enumerate(saved)]
        return tuple(items) if isinstance(current, tuple) else items
    if not isinstance(saved, dict):
        return saved
    ((kind, body),) = saved.items()
    match kind:
        case "float":
            return float(body)
        case "array" if body["dtype"] in _DTYPES.values():
            flat = np.frombuffer(base64.b64decode(body["data"], validate=True), body["dtype"])
            return flat.reshape(body["shape"], order=body["order"]).copy(order="K")
        case "map":
            return {key: revive(item) for key, item in body}
        case "batch":
            columns = _BATCH | (_OUTPUTS if "outputs" in body else {})
            return Batch(**{name: revive(body[key]) for key, name in columns.items()})
        case "pcg64":
            state, inc, has_uint32, uinteger = (int(word, 16) for word in body)
            generator = np.random.default_rng(0) if current is None else current
            generator.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": state, "inc": inc},
                "has_uint32": has_uint32,
                "uinteger": uinteger,
            }
            return generator
        case "part":
            names = _declared(current) or {}
            if _is_open(current):
                names = keys(*body) | names
            for key, name in names.items():
                object.__setattr__(current, name, revive(body[key], getattr(current, name, None)))
            return current
        case "working":
            return current if is_outdated(saved, current) else revive({"part": body["part"]}, current)
        case "record":
            return _record_from(RECORDS[body["class"]], body["fields"])
        case "object":
            return body
    raise ValueError(f"unknown kind of stored value {kind!r}")


def working_version(part: Any) -> str | None:
    """What the working state of `part` is stored under, such as "Auto 1"; None if its state is permanent."""
    number = getattr(type(part), "working_version", None)
    return None if number is None else f"{type(part).__name__} {number}"


def is_outdated(saved: Any, part: Any) -> bool:
    """Whether `saved` is working state that `part` cannot take."""
    if not (isinstance(saved, dict) and "working" in saved):
        return False
    version = saved["working"]["version"]
    return version is None or version != working_version(part)


def holds_outdated(saved: Any, part: Any) -> bool:
    """Whether `saved`, or any part within it, `is_outdated`."""
    if not (isinstance(saved, dict) and "part" in saved):
        return is_outdated(saved, part)
    names = _declared(part) or {}
    return any(holds_outdated(saved["part"][key], getattr(part, name)) for key, name in names.items())


def _fields_of(record: Any) -> dict[str, Any]:
    if isinstance(record, Enum):
        return {"name": record.name}
    return {field.name: snapshot(getattr(record, field.name)) for field in dataclasses.fields(record)}


def _record_from(kind: Any, fields: dict[str, Any]) -> Any:
    if issubclass(kind, Enum):
        return kind[fields["name"]]
    return kind(**{name: revive(field) for name, field in fields.items()})


def _declared(part: Any) -> dict[str, str] | None:
    declarations = [vars(cls)["stored"] for cls in reversed(type(part).__mro__) if "stored" in vars(cls)]
    if not declarations:
        return None
    return {
        key: name
        for declaration in declarations
        for key, name in (declaration if isinstance(declaration, dict) else keys(*declaration)).items()
    }


def attributes(part: Any) -> dict[str, Any]:
    """Every attribute of `part` that is not a function."""
    if not (dataclasses.is_dataclass(part) or hasattr(part, "__dict__") or hasattr(part, "stored")):
        raise TypeError(
            f"cannot store a {type(part).__name__}: a part's state must be numbers, strings, arrays, "
            "lists and dicts with string keys"
        )
    names = set(getattr(part, "__dict__", ()))
    if dataclasses.is_dataclass(part):
        names |= {field.name for field in dataclasses.fields(part)}
    values = {name: getattr(part, name) for name in sorted(names) if hasattr(part, name)}
    return {name: value for name, value in values.items() if not callable(value)}


def is_plain(value: Any) -> bool:
    """Whether `snapshot` holds all of `value`, and `revive` needs nothing to fill it into."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in _DTYPES
    if isinstance(value, np.random.Generator):
        return isinstance(value.bit_generator, np.random.PCG64)
    return value is None or isinstance(value, bool | int | float | str | Batch)


def _is_open(part: Any) -> bool:
    """Whether `part` may have state that it does not declare: a class of the user's without a `stored` of its own."""
    if _declared(part) is None:
        return True
    return "stored" not in vars(type(part)) and not type(part).__module__.startswith("mutandis.")


def _undeclared_state(part: Any, keep_objects: bool) -> dict[str, Any]:
    """The attributes of an open part. A subclass of one of ours may also hold what cannot be stored, such as a file."""
    if not _is_open(part):
        return {}
    declared = _declared(part)
    state = {}
    for name, value in attributes(part).items():
        if declared is not None and (name in _SHARED or name in declared.values()):
            continue
        if keep_objects and _declared(value) is None:
            state[name] = {"object": value}
        elif declared is None or is_plain(value) or _declared(value) is not None:
            state[name] = snapshot(value, keep_objects)
    return state
