"""Keeps a search of whole numbers and options from evaluating a point twice."""

import hashlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle, islice, product

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import is_repeat
from mutandis.common.stored import keys
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core.sampler import draw, from_elsewhere, prepared, unprepared
from mutandis.space.variables import Variables
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

# Evaluated points that are remembered, so that they are not asked again.
MEMORY = 50_000
# Rounds of plain sampling, then of ever wider sampling, before the space counts as exhausted.
PLAIN_ROUNDS, WIDER_ROUNDS = 4, 40
WIDENING = 1.25
# A wider round has so many samples to spare. A handler that needs feasible points gets some of one round in so many.
SPARE, REPAIR_EVERY = 8, 8
# The last round looks at so many of the points around a sample, nearest first.
NEARBY = 1000


class Repeats:
    """Knows the outcomes of the evaluated points, and draws others."""

    stored = keys("known", "stuck")

    def __init__(self, variables: Variables, capacity: int = MEMORY) -> None:
        self._capacity = capacity
        self.known: dict[str, list[float]] = {}
        self.stuck = False
        self.size = variables.count
        self._feasible: set[str] | None = None
        self._logarithms = np.flatnonzero(variables.layout.logarithmic[variables.free])

    def key(self, x: Array) -> str:
        """What a point is known by. Logarithms that differ in their last digits may stand for one number."""
        if len(self._logarithms):
            x = x.copy()
            x[self._logarithms] = np.exp(x[self._logarithms].clip(-700, 700))
        return fingerprint(x)

    @property
    def unseen(self) -> float:
        """How many points of the space have not been evaluated; 0 also if sampling can find none of them."""
        return 0 if self.stuck else max(self.size - len(self.known), 0)

    def unseen_and_feasible(self, task: Task) -> float:
        """The same without those that the cheap constraints rule out, if the space is small enough to go through."""
        constraints, variables = task.constraints, task.space.variables
        if constraints is None or self.size > NEARBY:
            return self.unseen
        if self._feasible is None:
            points = np.array(list(_outwards(variables.x0, variables)))
            self._feasible = set(map(self.key, points[(constraints(points) <= 0).all(axis=1)]))
        return min(self.unseen, len(self._feasible - self.known.keys()))

    def remember(self, told: Batch) -> None:
        """Keep the outcomes of `told`."""
        for x, value, constraints in zip(told.x, told.values.tolist(), told.constraints.tolist(), strict=True):
            self.known[self.key(x)] = [value, *constraints]
        while len(self.known) > self._capacity:
            del self.known[next(iter(self.known))]

    def draw(self, strategy: Strategy, k: int) -> tuple[Batch, Batch | None]:
        """`k` points that are new if any can be found, and the samples on the way whose outcome is known."""
        taken = {self.key(x) for x in strategy.task.pending.x}
        new: list[Batch] = []
        answered: list[Batch] = []
        first_attempt = PLAIN_ROUNDS - 1 if self.stuck else 0
        last_attempt = PLAIN_ROUNDS + WIDER_ROUNDS - 1
        for attempt in range(first_attempt, last_attempt + 1):
            if attempt < PLAIN_ROUNDS:
                batch = draw(strategy, k)
            elif attempt < last_attempt or self.stuck:
                batch = self._wider(strategy, k, attempt)
            else:
                batch = self._nearby(strategy, k, taken)
            for i, key in enumerate(map(self.key, batch.x)):
                outcome = self.known.get(key)
                is_new = outcome is None and key not in taken
                if k and (is_new or is_repeat(batch.tags[i])):
                    new.append(batch.take(slice(i, i + 1)))
                    taken.add(key)
                    k -= 1
                elif outcome is not None and attempt < PLAIN_ROUNDS:
                    answered.append(row := batch.take(slice(i, i + 1)))
                    row.values, row.constraints = np.array(outcome[:1]), np.array([outcome[1:]])
            if not k:
                self.stuck = False
                break
        else:
            self.stuck = not taken and bool(strategy.task.space.integer.all())
            new.append(draw(strategy, k))
        return Batch.join(*new), Batch.join(*answered) if answered else None

    def _wider(self, strategy: Strategy, k: int, attempt: int) -> Batch:
        """Samples from further out. Few of them are new, so the handler's work is spent on few."""
        task = strategy.task
        batch = unprepared(strategy, k + SPARE, WIDENING ** (attempt + 1 - PLAIN_ROUNDS))
        rows = zip(batch.x, batch.tags, strict=True)
        batch = batch.take(np.array([is_repeat(tag) or self.key(x) not in self.known for x, tag in rows]))
        if task.constraints is None or not task.handler.feasible_only:
            return prepared(strategy, batch) if len(batch) else batch
        feasible = task.constraints(batch.x).max(axis=1, initial=0.0) <= 0
        if feasible.all() or self.stuck or attempt % REPAIR_EVERY:
            return batch.take(feasible)
        with suppress(NoFeasiblePoint):
            return Batch.join(batch.take(feasible), prepared(strategy, batch.take(np.flatnonzero(~feasible)[:k])))
        return batch.take(feasible)

    def _nearby(self, strategy: Strategy, k: int, taken: set[str]) -> Batch:
        """Up to `k` new points around a sample that the handler allows. Samples can miss the last few of a set."""
        task, variables = strategy.task, strategy.task.space.variables
        constraints = task.constraints if task.handler.feasible_only else None
        around = _outwards(draw(strategy, 1).x[0], variables)
        if not variables.integer.all():
            steps = np.where(variables.integer, 0.0, variables.sigma0)
            around = (variables.nearest(x + steps * task.rng.standard_normal(len(x))) for x in cycle(around))
        new = (x for x in islice(around, NEARBY) if (key := self.key(x)) not in self.known and key not in taken)
        points = list(islice((x for x in new if constraints is None or (constraints(x[None]) <= 0).all()), k))
        return from_elsewhere(strategy, np.reshape(points, (len(points), task.dimension)))


def _outwards(centre: Array, variables: Variables) -> Iterator[Array]:
    """The whole points, in the order of the steps of 1 that lead to them from `centre`."""
    queue, seen = deque([centre]), {centre.tobytes()}
    yield centre
    while queue:
        point = queue.popleft()
        for i, step in product(np.flatnonzero(variables.integer).tolist(), (-1, 1)):
            x = variables.neighbour(point, i, step)
            if x.tobytes() not in seen:
                seen.add(x.tobytes())
                queue.append(x)
                yield x


def fingerprint(x: Array) -> str:
    """A short name for a point."""
    return hashlib.blake2b((x + 0.0).tobytes(), digest_size=10).hexdigest()  # the sum turns -0.0 into 0.0
