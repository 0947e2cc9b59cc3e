"""The integer values next to the best ones. They may pay only once the continuous variables have moved with them."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.space.variables import Variables


class Neighbours:
    """Gives the starts of local searches: the best point, with one integer variable moved.

    A move that has led to a better point is made again, twice as long.
    """

    stored = keys("centre", "moves", "last")

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self.centre: Array | None = None
        """The point whose neighbours are being tried."""
        self.moves: list[list[int]] = []
        """Those that are left, each as a variable and a number of steps. The next one is last."""
        self.last: list[int] = []
        """The move that was given out last; empty once there are no more."""

    def next_start(self, best: Array) -> Array | None:
        """An untried neighbour of `best`; None if there is none."""
        variables = self._variables
        if self.centre is None or (best != self.centre)[variables.integer].any():
            self.moves = [[i, step] for i in np.flatnonzero(variables.integer).tolist() for step in (1, -1)]
            if self.last:
                self.moves.append([self.last[0], 2 * self.last[1]])
        self.centre = best
        while self.moves:
            self.last = self.moves.pop()
            i, steps = self.last
            start = variables.neighbour(best, i, steps)
            if start[i] != best[i]:
                return start
        self.last = []
        return None
