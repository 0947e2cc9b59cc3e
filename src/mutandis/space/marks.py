"""How an option that a checkpoint cannot hold is recognised in another process, where its address is another."""

import hashlib
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

logger = logging.getLogger("mutandis")

# An option is followed this many references deep, and through this many items of each container.
DEPTH, ITEMS = 4, 30


def mark(option: Any) -> str:
    """A digest of what `option` is made of: the code and captured values of a function, the state of an object."""
    return hashlib.blake2b(_text(option, DEPTH).encode(errors="replace"), digest_size=8).hexdigest()


def check_marks(stored: Mapping[str, list[str]], given: Mapping[str, list[str]]) -> None:
    """Refuse options that have changed places, and warn of those that have changed: they may only have been used."""
    for name, old in stored.items():
        places = {old_mark: position for position, old_mark in enumerate(old)}
        pairs = zip(old, given.get(name, old), strict=True)
        changed = [(position, new) for position, (before, new) in enumerate(pairs) if new != before]
        for position, new in changed:
            if new in places:
                raise ValueError(
                    f"variable {name!r} has options in another order: number {places[new]} there is number "
                    f"{position} here"
                )
        if changed:
            logger.warning(
                "option number %d of variable %r differs from that of the saved run, and is credited with its results; "
                "if it now gives other values, start a new run",
                changed[0][0],
                name,
            )


def _text(value: Any, depth: int) -> str:
    if isinstance(value, type | ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
    parts = _parts(value)
    if parts is None:
        return re.sub(r"0x[0-9a-fA-F]{6,}", "", repr(value))
    texts = [_text(part, depth - 1) for part in parts[:ITEMS]] if depth else []
    return f"{type(value).__name__}({', '.join(sorted(texts) if isinstance(value, set | frozenset) else texts)})"


def _parts(value: Any) -> list[Any] | None:
    """What `value` refers to; None if its `repr` says more."""
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if len(value) <= ITEMS or isinstance(value, list | tuple) else []
    if isinstance(value, partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__name__, value.__self__]
    if isinstance(value, FunctionType):
        # A function with a name of its own is known by that, so its body may be edited.
        body = value.__code__ if value.__name__ == "<lambda>" else value.__qualname__
        return [body, value.__defaults__, value.__kwdefaults__, *_captured(value)]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if type(value).__repr__ is object.__repr__:
        return [getattr(value, "__dict__", None), *(getattr(value, slot, None) for slot in _slots(value))]
    return None


def _captured(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            values.append(cell.cell_contents)
    return values


def _slots(value: Any) -> list[str]:
    return sorted(getattr(value, "__slots__", ()))
