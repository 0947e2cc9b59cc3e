"""The side results of an evaluation, as data that a checkpoint gives back unchanged."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np

from mutandis.common.outcomes import as_numbers

Info: TypeAlias = dict[str, Any]

# Lists and dicts may be nested so deep. One that contains itself is deeper.
MAX_DEPTH = 20


@dataclass(frozen=True)
class Refused:
    """Stands in for what cannot be stored, until the rest of the evaluation is safe."""

    reason: str


def screened(given: Any) -> Any:
    """A copy of the info `given` as plain data. `Refused` takes the place of an entry that is none, or of the whole."""
    if isinstance(given, Refused):
        return given
    if not isinstance(given, Mapping):
        return Refused(f"it must be a dict, got {given!r:.100}")
    info: Info = {}
    for name, value in given.items():
        try:
            if not isinstance(name, str):
                raise TypeError("a name that is not a string")
            info[str(name)] = value if isinstance(value, Refused) else _plain(value, MAX_DEPTH)
        except TypeError as error:
            info[str(name)] = Refused(f"{name!r} has {error}")
    return info


def read_info(given: Any) -> tuple[Info, list[str]]:
    """The entries of `given` that can be stored, and what is wrong with the others."""
    info = {} if given is None else screened(given)
    if isinstance(info, Refused):
        return {}, [info.reason]
    kept = {name: value for name, value in info.items() if not isinstance(value, Refused)}
    return kept, [value.reason for value in info.values() if isinstance(value, Refused)]


def refusal(faults: list[str], point: str) -> str:
    """The message for the `faults` that `read_info` found."""
    return (
        f"the info at {point} cannot be stored: {'; '.join(faults)}. Info holds numbers, strings, None, numeric "
        "arrays, and lists and dicts of those. Convert anything else, or write it to a file and give the file's name"
    )


def _plain(value: Any, depth: int) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, str | PurePath):
        return str(value)
    if not depth:
        raise TypeError(f"lists or dicts that are nested more than {MAX_DEPTH} deep")
    if isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise TypeError("a dict whose keys are not all strings")
        return {str(key): _plain(item, depth - 1) for key, item in value.items()}
    is_numeric = isinstance(value, np.ndarray | np.generic | Real) or getattr(value, "shape", None) == ()
    if is_numeric and getattr(value, "dtype", None) != np.object_ and (numbers := as_numbers(value)) is not None:
        if numbers.dtype.kind == "u" and numbers.max(initial=0) >= 2**63:  # a checkpoint's arrays are signed
            return numbers.tolist()
        widest = {"b": bool, "f": float}.get(numbers.dtype.kind, np.int64)
        return numbers.astype(widest) if numbers.ndim else numbers.item()
    kind = f"array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
    raise TypeError(f"a value of the type {kind}")
