"""Points that are needed together, and may be asked and told in any portions."""

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys

# Lower tags belong to the other parts of the strategy.
FIRST_TAG = 2


class Round:
    """Hands out its points, and collects their responses: the value, then the constraints."""

    stored = keys("x", "responses", "tag", "issued", "returned")

    def __init__(self, n: int) -> None:
        self.tag = FIRST_TAG
        self.x: Array = np.empty((0, n))
        self.post(self.x)

    def post(self, x: Array) -> None:
        """Begin a round, which takes over `x`. Results of earlier ones no longer count."""
        self.tag += len(self.x)
        self.x, self.responses = x, np.empty((len(x), 0))
        self.issued = self.returned = 0

    @property
    def unasked(self) -> int:
        return len(self.x) - self.issued

    @property
    def missing(self) -> int:
        return len(self.x) - self.returned

    def propose(self, k: int) -> tuple[Array, Indices]:
        """Up to `k` points that have not been asked, with their tags."""
        first, self.issued = self.issued, min(self.issued + k, len(self.x))
        return self.x[first : self.issued].copy(), np.arange(self.tag + first, self.tag + self.issued)

    def receive(self, told: Batch) -> bool:
        """Note the results that belong here, where they were really evaluated; True if they complete the round."""
        rows, x, responses = told.tags - self.tag, told.x, told.responses
        if rows.min() < 0:
            ours = rows >= 0
            rows, x, responses = rows[ours], x[ours], responses[ours]
        if self.responses.shape[1] < responses.shape[1]:
            self.responses = np.full((len(self.x), responses.shape[1]), np.inf)
        self.x[rows], self.responses[rows] = x, responses
        self.returned += len(rows)
        return len(rows) > 0 and not self.missing
