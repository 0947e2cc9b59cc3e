"""What the stages of a local search have in common."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.region import Region


@record
@dataclass
class Position:
    """Where a stage stands, and what it knows of the surroundings. The next stage starts from it."""

    x: Array
    """The continuous variables."""
    responses: Array
    """The value and then the constraints; empty while they are not known."""
    frame: Array
    """Typical steps, as columns. They are long where the function is flat."""
    active: Array
    """The gradients of the constraints that hold the search back, as rows."""
    multipliers: Array
    """The Lagrange multiplier of every constraint; empty if they are not known."""

    @property
    def has_value(self) -> bool:
        return len(self.responses) > 0 and self.responses[0] < np.inf

    @classmethod
    def at(cls, x: Array, responses: Array, frame: Array) -> "Position":
        """A position of which the constraints' gradients are not known."""
        return cls(x, responses, frame, np.empty((0, len(x))), np.empty(0))


class Note(NamedTuple):
    """What a stage wants to remember of a point. It waits among the pending points, and comes back with the result."""

    group: float = 0
    """The kind of point, or the set that it belongs to."""
    place: float = 0
    """Its number in that group."""
    length: float = 0.0
    """The length of its step."""
    level: float = 0.0
    """The value that it is compared with."""
    promise: float = 0.0
    """The gain that a model expects."""


class Proposal(NamedTuple):
    """A point to evaluate."""

    x: Array
    note: Note


class Evaluation(NamedTuple):
    """A point that has come back."""

    x: Array
    responses: Array | None
    """None if it failed."""
    note: Note | None
    """None if it is not the stage's own."""


class Stage(Protocol):
    """A local search or a measurement. It never counts on a result: any may fail, come late or never come."""

    @property
    def x(self) -> Array:
        """Where it stands."""

    @property
    def position(self) -> Position:
        """The same, with what it knows of the surroundings."""

    @property
    def ended(self) -> bool:
        """Whether it has no more to do."""

    @property
    def wanted(self) -> int:
        """How many points it needs next, if they are evaluated one by one."""

    def propose(self, k: int, region: Region) -> list[Proposal]:
        """Up to `k` points, the most useful first."""

    def receive(self, evaluations: list[Evaluation], region: Region) -> bool:
        """Take in results, and say whether it was waiting for any of them."""
