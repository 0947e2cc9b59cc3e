"""From a strategy's samples to points that may be asked."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.constraints.handler import Search
from mutandis.strategies.base import Strategy


def from_elsewhere(strategy: Strategy, x: Array) -> Batch:
    """A batch of points that the strategy did not sample."""
    points = np.array(strategy.task.space.to_search(x, strategy.mean))
    return Batch.unevaluated(x, points, strategy.breed(len(x)), FOREIGN)


def draw(strategy: Strategy, k: int) -> Batch:
    """`k` points: the strategy's proposals, then samples, as the handler leaves them."""
    return prepared(strategy, unprepared(strategy, k, 1.0))


def prepared(strategy: Strategy, batch: Batch) -> Batch:
    """`batch` as the handler leaves it."""
    if strategy.task.constraints is not None:
        batch.x = batch.x.copy()
        strategy.task.handler.prepare(batch, Search(strategy))
    return batch


def unprepared(strategy: Strategy, k: int, widening: float) -> Batch:
    """`k` points that the handler has not seen; the samples among them `widening` times as far from the mean."""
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
    return batch
