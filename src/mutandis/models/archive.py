"""A bounded memory of evaluated points."""

from dataclasses import replace

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys

# Larger values are usually stand-ins for a failure, and would overflow in a fit.
LARGEST = 1e150
# The most residuals that are kept, unless a model needs more points than that allows.
MOST_RESIDUALS = 2**19


class Archive:
    """The latest `capacity` points whose value and constraints are numbers, oldest first."""

    stored = keys("x", "responses", "capacity")

    def __init__(self, n: int, capacity: int) -> None:
        self.capacity = capacity
        self.x: Array = np.empty((0, n))
        self.responses: Array = np.empty((0, 1))
        """The value, then the constraints."""

    def __len__(self) -> int:
        return len(self.x)

    def add(self, batch: Batch) -> None:
        """Remember the usable rows of `batch`."""
        x, responses = batch.x, batch.responses
        if batch.constraints.size:
            responses[:, 1:] = np.maximum(batch.constraints, -LARGEST)
        usable = (np.abs(responses) <= LARGEST).all(axis=1)
        x, responses = x[usable], responses[usable]
        if not len(self.x):
            self.responses = responses[:0]
        self.x = np.concatenate([self.x, x])[-self.capacity :]
        self.responses = np.concatenate([self.responses, responses])[-self.capacity :]


class ResidualArchive(Archive):
    """The same with each point's residuals after its responses. It keeps fewer points if there are very many."""

    def add(self, batch: Batch) -> None:
        if not batch.outputs.size:
            return
        n, width = batch.x.shape[1], batch.outputs.shape[1]
        self.capacity = min(self.capacity, max(2 * n + 3, MOST_RESIDUALS // width))
        # The best come last, so that a large batch does not push them out.
        batch = batch.take(np.argsort(-batch.values, kind="stable")[-self.capacity :])
        super().add(replace(batch, constraints=np.hstack([batch.constraints, batch.outputs])))
