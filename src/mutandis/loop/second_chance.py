"""One failure may be a mishap. Among whole numbers and options, it can hide the one point that beats the answer."""

import math

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.core.engine import Engine
from mutandis.space.variables import Variables

# So many of the latest failures are kept.
MOST_POINTS = 1000
# A real variable is where the best point has it if they agree to this share of a first step.
SAME_PLACE = 1e-3


class SecondChance:
    """Knows the points that have failed just once, and says which of them a verdict rests on."""

    stored = keys("failed_once")

    def __init__(self) -> None:
        self.failed_once: list[Array] = []
        """Their free variables, oldest first."""

    def receive(self, engine: Engine, X: Array, failed: list[bool]) -> None:
        """Take note of the results at `X`, before `engine` is told them."""
        repeats = engine.repeats
        if repeats is None or engine.task.noisy:
            return
        for x, has_failed in zip(engine.variables.nearest(engine.variables.extract(X)), failed, strict=True):
            if (key := repeats.key(x)) in repeats.known:
                self.failed_once = [other for other in self.failed_once if repeats.key(other) != key]
            elif has_failed:
                self.failed_once = [*self.failed_once, x][-MOST_POINTS:]

    def due(self, engine: Engine) -> list[Array]:
        """The points to evaluate again: all if no other is left, or else the neighbours of a converged answer."""
        if not self.failed_once or engine.repeats is None or engine.best.row is None or engine.task.noisy:
            return []
        if not engine.repeats.unseen:
            return self.failed_once
        if engine.task.front is not None or not engine.evolution.converged_at(engine.answer()):
            return []
        x = np.array(self.failed_once)
        return list(x[_are_neighbours(x, engine.best.row.x[0], engine.variables)])


def _are_neighbours(x: Array, centre: Array, variables: Variables) -> Mask:
    """Which rows are `centre` with another option for one category, or with one integer moved by 1."""
    steps = variables.whole_numbers(x) - variables.whole_numbers(centre)
    longest = np.where(variables.levels, math.inf, variables.integer)
    reach = np.where(variables.integer, 0.0, SAME_PLACE * variables.sigma0)
    found = np.zeros(len(x), bool)
    are_single_changes = (steps != 0) & (np.abs(steps) <= longest)
    for i in np.flatnonzero(are_single_changes.any(axis=0)):
        for step in np.unique(steps[are_single_changes[:, i], i]):
            neighbour = variables.neighbour(centre, int(i), int(step))  # a condition may change other variables too
            found |= (np.abs(x - neighbour) <= reach).all(axis=1)
    return found
