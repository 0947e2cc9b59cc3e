"""What a local search hands back."""

from dataclasses import dataclass
from enum import Enum, auto

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.protocol import Position


@record
class Outcome(Enum):
    """How a local search has ended."""

    CONVERGED = auto()
    """At a smooth minimum, which a check has confirmed."""
    STALLED = auto()
    """It can go no further, but has no proof of a minimum."""
    UNFINISHED = auto()
    """It has given up, though it still finds better points."""
    ABANDONED = auto()
    """It has left early, since the function is rugged or rough and CMA-ES should do better."""
    PLATEAU = auto()
    """Where most variables do nothing."""
    NOISY = auto()
    """In loud noise, or on an objective that changes between generations."""
    NOTHING = auto()
    """With nothing to show: the start failed, or there was no reason to search."""


@record
@dataclass
class Ending:
    """How and where a local search has ended."""

    outcome: Outcome
    position: Position
    kink_steps: Array
    """A step in each variable, such that all rise alike if this is a kink. Empty if no check has measured them."""
