"""What the stages of a local search and of the check have in common."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.region import Region
from mutandis.models.quasi_newton import triangular_root


def nothing() -> Array:
    """The array that stands for what is not known."""
    return np.empty(0)


@record
@dataclass
class Position:
    """Where a search stands, and what it knows of the surroundings. What it does not know is empty."""

    x: Array
    responses: Array = field(default_factory=nothing)
    """The value and then the constraints."""
    frame: Array = field(default_factory=nothing)
    """Typical steps, as columns. They are long where the function is flat."""
    root: Array = field(default_factory=nothing)
    """A root of a model's inverse Hessian: a step along any column should raise the value by a half."""
    active: Array = field(default_factory=nothing)
    """The gradients of the constraints that hold the search back, as rows."""
    multipliers: Array = field(default_factory=nothing)
    """The Lagrange multiplier of every constraint."""

    def __post_init__(self) -> None:
        if not self.active.size:
            self.active = np.empty((0, len(self.x)))

    @property
    def has_value(self) -> bool:
        return len(self.responses) > 0 and self.responses[0] < np.inf

    @property
    def is_constrained(self) -> bool:
        """Whether any constraint holds the search back."""
        return len(self.active) > 0

    def within(self, region: Region) -> "Position":
        """This position of a whole point, for the variables that move in `region`."""
        if region.is_whole:
            return self
        moves = region.moves
        x = region.select(self.x[None])[0]
        slopes = region.slopes(x)
        frame = triangular_root(self.frame[moves].T / slopes) if self.frame.size else self.frame
        root = triangular_root(self.root[moves].T / slopes) if self.root.size else self.root
        return Position(x, self.responses, frame, root, self.active[:, moves] * slopes, self.multipliers)

    def as_whole(self, region: Region) -> "Position":
        """The inverse of `within`."""
        if region.is_whole:
            return self
        slopes = region.slopes(self.x)
        frame = region.embed_frame(slopes[:, None] * self.frame) if self.frame.size else self.frame
        root = region.embed_frame(slopes[:, None] * self.root) if self.root.size else self.root
        active = region.embed_frame((self.active / slopes).T).T
        return Position(region.embed(self.x[None])[0], self.responses, frame, root, active, self.multipliers)


class Proposal(NamedTuple):
    """A point to evaluate."""

    x: Array
    note: Any = None
    """What its proposer wants to know when the result comes back. It is stored, so it is a `record` or plain data."""


class Evaluation(NamedTuple):
    """A point that has come back."""

    x: Array
    responses: Array | None
    """None if it failed, or was lost."""
    note: Any
    residuals: Array | None = None


class Stage(Protocol):
    """One step of a search. Each of its points comes back once, in any order, and may have failed."""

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

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        """Take in results. Those of an earlier stage have notes of another type."""
