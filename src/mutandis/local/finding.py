"""The outcomes of a check."""

from enum import Enum, auto

from mutandis.common.stored import record


@record
class Finding(Enum):
    """What a check has found."""

    MINIMUM = auto()
    """The function is smooth here, and rises in every direction."""
    BETTER_POINT = auto()
    UNSURE = auto()
    """Nothing better was seen, but at a kink or a wall of failures that proves little."""
    DEAD_VARIABLE = auto()
    """Some variable does nothing here, at least on one side."""
    WRONG_SCALE = auto()
    """Some variable has come so near 0 that the probes are too long for it."""
    PLATEAU = auto()
    """Most of the variables that matter elsewhere do nothing here."""
