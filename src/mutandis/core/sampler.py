"""From a strategy's samples to points that may be asked."""

import hashlib
import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.request import is_repeat
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.space.variables import Variables
from mutandis.strategies.base import Strategy

# Evaluated points that are remembered, so that they are not asked again.
MEMORY = 50_000
# Rounds of plain sampling, then of ever wider sampling, before the space counts as exhausted.
PLAIN_ROUNDS, WIDER_ROUNDS = 4, 40
WIDENING = 1.25


def from_elsewhere(strategy: Strategy, x: Array) -> Batch:
    """A batch of points that the strategy did not sample."""
    points = np.array(strategy.task.space.to_search(x, strategy.mean))
    return Batch.unevaluated(x, points, strategy.breed(len(x)), FOREIGN)


def draw(strategy: Strategy, k: int, widening: float = 1.0) -> Batch:
    """`k` points: the strategy's proposals, then samples, as the handler leaves them."""
    task = strategy.task
    batch = None
    proposal = strategy.propose(k)
    if proposal is not None:
        x, tags, *own_traits = proposal
        batch = from_elsewhere(strategy, task.space.variables.nearest(x))
        batch.tags = tags
        if own_traits:
            batch.traits = own_traits[0]
        k -= len(batch)
    if batch is None or k:
        traits = strategy.breed(k)
        points = strategy.mutate(traits)
        born = strategy.age
        if widening > 1:
            points = strategy.mean + widening * (points - strategy.mean)
            born = FOREIGN
        samples = Batch.unevaluated(task.space.to_user(points), points, traits, born)
        batch = samples if batch is None else Batch.join(batch, samples)
    if task.constraints is not None:
        batch.x = batch.x.copy()
        task.handler.prepare(batch, Search(strategy))
    return batch


class Repeats:
    """Keeps a search whose variables are all integer from evaluating a point twice."""

    stored = keys("known", "stuck")

    def __init__(self, variables: Variables) -> None:
        self.known: dict[str, list[float]] = {}
        self.stuck = False
        self.size = math.prod((variables.upper - variables.lower + 1).tolist())

    @property
    def unseen(self) -> float:
        """How many points of the space have not been evaluated; 0 also if sampling can find none of them."""
        return 0 if self.stuck else self.size - len(self.known)

    def remember(self, told: Batch) -> None:
        """Keep the outcomes of `told`."""
        for x, value, constraints in zip(told.x, told.values.tolist(), told.constraints.tolist(), strict=True):
            self.known[_key(x)] = [value, *constraints]
        while len(self.known) > MEMORY:
            del self.known[next(iter(self.known))]

    def draw(self, strategy: Strategy, k: int) -> tuple[Batch, Batch | None]:
        """`k` points that are new if any can be found, and the samples on the way whose outcome is known."""
        taken = {_key(x) for x in strategy.task.pending.x}
        new: list[Batch] = []
        answered: list[Batch] = []
        for attempt in range(PLAIN_ROUNDS + WIDER_ROUNDS):
            batch = draw(strategy, k if attempt < PLAIN_ROUNDS else k + 8, WIDENING ** (attempt + 1 - PLAIN_ROUNDS))
            for i, key in enumerate(map(_key, batch.x)):
                outcome = self.known.get(key)
                if k and (is_repeat(batch.tags[i]) or (outcome is None and key not in taken)):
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
            self.stuck = not taken
            new.append(batch.take(slice(k)))
        return Batch.join(*new), Batch.join(*answered) if answered else None


def _key(x: Array) -> str:
    return hashlib.blake2b(x.tobytes(), digest_size=10).hexdigest()
