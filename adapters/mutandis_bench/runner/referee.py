"""The scorekeeper between an optimiser and its objective."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field


class Finished(BaseException):
    """Ends a run from outside. It is no `Exception`, so no optimiser takes it for a failed evaluation."""


@dataclass(kw_only=True)
class Referee:
    """Counts evaluations, notes each improvement, and ends the run at the budget or the last target."""

    budget: int
    #: The run is ended at this value.
    last_target: float = -math.inf

    evaluations: int = 0
    best_value: float = math.inf
    best_point: tuple[float, ...] = ()
    #: Each new best value, after the number of its evaluation.
    improvements: list[tuple[int, float]] = field(default_factory=list)
    #: CPU time spent in the problem's functions, which is not the optimiser's own.
    seconds: float = 0.0

    @contextmanager
    def evaluation(self) -> Iterator[None]:
        """The block of one evaluation, which is counted and not timed."""
        if self.evaluations == self.budget:
            raise Finished
        self.evaluations += 1
        with self.off_the_clock():
            yield

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """A block whose time is not charged to the optimiser."""
        start = time.process_time()
        try:
            yield
        finally:
            self.seconds += time.process_time() - start

    def score(self, value: float, point: tuple[float, ...] = ()) -> None:
        """Note the true value of the present evaluation, which must be feasible."""
        if -math.inf < value < self.best_value:
            self.best_value = float(value)
            self.best_point = point
            self.improvements.append((self.evaluations, self.best_value))
            if value <= self.last_target:
                raise Finished


def first_hits(improvements: Sequence[tuple[int, float]], targets: Iterable[float]) -> tuple[int, ...]:
    """The evaluation at which each of the falling `targets` was reached, as far as any was."""
    hits = (next((evaluation for evaluation, value in improvements if value <= target), None) for target in targets)
    return tuple(hit for hit in hits if hit is not None)
