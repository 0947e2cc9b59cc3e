"""How a part declares what a checkpoint keeps of it."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)

RECORDS: dict[str, type] = {}
"""The classes that loading a checkpoint may create, by name."""


def keys(*same: str, **renamed: str) -> dict[str, str]:
    """A `stored` declaration: keys that equal their attribute's name, then those that do not."""
    return {name: name for name in same} | renamed


def record(kind: Class) -> Class:
    """Mark an enum, or a dataclass of plain data, whose objects come and go during a run.

    A part exists from the start, and loading fills it in. A record is created anew, from the name of its class and
    of each field, so those names are part of the format.
    """
    other = RECORDS.get(kind.__name__, kind)
    if other.__module__ != kind.__module__:
        raise TypeError(f"{kind.__name__} is already the name of a record, in {other.__module__}")
    RECORDS[kind.__name__] = kind
    return kind
