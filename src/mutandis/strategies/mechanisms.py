"""The mechanisms of the default strategy that `without=` can leave out."""

from collections.abc import Sequence

from mutandis.common.checks import choice

MECHANISMS = (
    *("trust_region", "descent", "scaling", "power", "descent_restarts"),
    *("global_model", "model", "shaping", "jump"),
)
# Names that earlier releases offered. They are accepted, and change nothing.
RETIRED = ("ruggedness", "early_restarts")


def in_use(without: str | Sequence[str]) -> set[str]:
    """The names of all mechanisms but these."""
    names = without if isinstance(without, list | tuple) else [without]
    return set(MECHANISMS) - {choice("mechanism", name, MECHANISMS) for name in names if name not in RETIRED}
