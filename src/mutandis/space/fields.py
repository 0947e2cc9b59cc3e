"""From what stands under a name in a space to its checked form, and back from a checkpoint."""

from typing import Any

from mutandis.space.kinds import Choice, Integer, Real
from mutandis.space.numbers import Numbers, as_floats, revived_numbers
from mutandis.space.options import Options, revived_choice

Field = Numbers | Options


def field_of(entry: Any) -> Field:
    """The field for what stands under a name in a space."""
    if isinstance(entry, Choice):
        return Options(entry)
    if isinstance(entry, Real | Integer):
        return Numbers(entry)
    if isinstance(entry, bool | tuple) or as_floats(entry) is None:  # a pair is likely meant as a range
        raise TypeError(
            f"expected mt.Real, mt.Integer, mt.Choice, or a number or array to start at; got {entry!r:.100}"
        )
    return Numbers(Real(start=entry))


def entry_of(stored: dict[str, Any]) -> Real | Integer | Choice:
    """The inverse of a field's `stored`, if all its options are plain data."""
    return revived_choice(stored) if stored["kind"] == "choice" else revived_numbers(stored)
