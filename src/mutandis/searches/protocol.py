"""What a search is. It knows no other search, and can be paused for any time."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys, record
from mutandis.core.answer import Answer
from mutandis.local.finding import Finding
from mutandis.local.protocol import Position, Proposal
from mutandis.searches.context import Context
from mutandis.strategies.evidence import Distribution, Evidence


@record
@dataclass
class Start:
    """Where a search begins."""

    position: Position
    """A whole point, with whatever is known of its surroundings."""
    scales: Array
    """The length of a typical step in each variable."""
    is_needed: bool = False
    """Whether even a run without restarts must wait for this search."""
    measures_scales: bool = False
    """Whether the scales may be far too large."""
    opens: bool = False
    """Whether a local search should take its first steps along the axes, though points nearby are known."""
    logarithmic: Mask | None = None
    """The variables whose logarithms a local search should move."""
    holds_integers: bool = False
    """Whether a population should move only the real variables."""
    popsize: int | None = None
    """That of a population, unless it is the usual one."""


class State(Enum):
    RUNNING = auto()
    IDLE = auto()
    """It has nothing to propose for now."""
    ENDED = auto()


@dataclass(slots=True)
class Report:
    """What a search has reached. This is all that the scheduler sees of it."""

    state: State
    is_needed: bool
    """Whether even a run without restarts must wait for it."""
    is_gaining: bool = False
    """Whether its latest evaluations have gained enough to matter."""
    is_rough: bool = False
    """Whether the function has defeated its model: long steps keep failing."""
    value: float = math.inf
    is_feasible: bool = True
    gain: float = math.inf
    """How far its value has moved lately; +inf while that cannot be judged."""
    drop: float = 0.0
    """How far its value has fallen in all."""
    reasons: dict[str, str] = field(default_factory=dict)
    """Why it has ended, in the terms of `Optimizer.stop`."""
    finding: Finding | None = None
    """What a check has found."""
    suspects: Mask | None = None
    """The variables that the finding is about."""

    @property
    def has_ended(self) -> bool:
        return self.state is State.ENDED

    @property
    def is_judged(self) -> bool:
        """Whether it has run long enough for its `gain` to be known."""
        return self.gain < math.inf


class Search:
    """A subclass writes `propose`, `receive` and `report`, and lists what changes in `stored`.

    Its `__init__` must build the same parts from the same `start`, since a checkpoint is loaded into them.
    """

    stored: ClassVar[dict[str, str]] = keys()
    converges: ClassVar[bool] = False
    """Whether it closes in on one minimum. Such a search races the others, and is dropped if it cannot win."""
    is_local: ClassVar[bool] = False
    """Whether it needs few points at a time, which are no samples."""

    def __init__(self, context: Context, start: Start) -> None:
        self.context = context
        self.start = start

    @classmethod
    def suits(cls, context: Context) -> bool:
        """Whether searches of this kind can work on the problem, as far as it is known now."""
        return True

    @classmethod
    def advantage(cls, context: Context) -> float:
        """A factor on its lane's share, where it learns more from an evaluation than other kinds do."""
        return 1.0

    @classmethod
    def first_round(cls, context: Context) -> int:
        """About how many points a new search of this kind needs at once."""
        return 1

    @property
    def wanted(self) -> int:
        """How many points it needs next."""
        return 1

    @property
    def iterations(self) -> int:
        """Its generations or steps so far."""
        return 0

    def propose(self, k: int) -> list[Proposal]:
        """Up to `k` whole points, the most useful first."""
        raise NotImplementedError

    def receive(self, told: Batch, notes: list[object]) -> None:
        """Take in results of its own points, which the archive has seen. A point that was lost has failed."""

    def report(self) -> Report:
        raise NotImplementedError

    def handover(self) -> Start:
        """Where another search would go on from this one, with all that it has learnt of the surroundings."""
        return Start(self.context.best_position(), self.start.scales)

    def view(self) -> tuple[Array, float]:
        """Its centre, and the size of its steps as a share of the first ones. The user is shown these."""
        return self.context.incumbent, 1.0

    def estimate(self) -> Answer | None:
        """The optimum under noise, if it has an estimate."""
        return None

    def distribution(self) -> Distribution | None:
        """What a stored run keeps of it for a later release, if it samples."""
        return None

    def inherit(self, distribution: Distribution) -> None:
        """Take over what its start does not hold of the stored search that it continues."""


class Starts:
    """Chooses where each search of one kind begins. By default there is one, at the best point."""

    stored = keys("turn")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.turn = 0
        """How many have begun."""

    @property
    def is_needed(self) -> bool:
        """Whether even a run without restarts must have the next one."""
        return self.turn == 0 and self.context.is_discrete

    @property
    def has_more(self) -> bool:
        return self.turn == 0

    def next(self) -> Start | None:
        """The next start; None if there turns out to be none."""
        return Start(self.context.best_position(), self.context.scales)

    def resume(self, evidence: Evidence) -> bool:
        """Take note of what a stored run has done, and say whether the next search continues one of its own."""
        return False

    def note_end(self, search: Search) -> None:
        """Take note that a search has ended, or has been dropped, without holding the record."""
