"""Points that differ from a given one in few variables. Unlike the model's, these need no assumption to be right."""

import math
from collections.abc import Iterator

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.space.variables import Variables

# Random mutations that are tried before the combinations are gone through in order.
MUTATIONS = 20


class Neighbours:
    """The single changes: another option for one category, or one integer lower or higher by 1."""

    stored = keys("counts")

    def __init__(self, variables: Variables, rng: np.random.Generator) -> None:
        self._variables = variables
        self._rng = rng
        sizes = np.where(variables.levels, variables.levels, 2 * variables.integer)
        self._columns = np.repeat(np.arange(len(sizes)), sizes)
        self._places = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[self._columns]
        self.counts = np.zeros(len(self._columns), np.intp)
        """How often each change has been offered."""

    def __len__(self) -> int:
        return len(self.counts)

    def of(self, x: Array) -> Iterator[Array]:
        """Each neighbour of `x`. The rarest changes come first, so a sweep goes on where it was when `x` moves."""
        variables = self._variables
        numbers = variables.whole_numbers(x)
        for change in (self.counts + self._rng.random(len(self))).argsort().tolist():
            self.counts[change] += 1
            i, place = self._columns[change], self._places[change]
            moved = numbers.copy()
            moved[i] = place if variables.levels[i] else moved[i] + 2 * place - 1
            neighbour = variables.nearest(variables.from_whole_numbers(moved))
            if neighbour[i] != x[i]:
                yield neighbour


def mutant(x: Array, variables: Variables, share: float, rng: np.random.Generator) -> Array:
    """`x` with about this share of its categories drawn anew, and its numbers moved by this share of a first step."""
    levels = variables.levels
    drawn = np.where(rng.random(len(x)) < share, rng.integers(np.maximum(levels, 1)), x)
    return variables.nearest(np.where(levels, drawn, x + share * variables.sigma0 * rng.standard_normal(len(x))))


def all_others(x: Array, variables: Variables, rng: np.random.Generator) -> Iterator[Array]:
    """Ever wider mutants of `x`; then, if all variables are whole, every point that there is."""
    for share in np.geomspace(min(2 / len(x), 1), 1, MUTATIONS):
        yield mutant(x, variables, share, rng)
    combinations = math.prod(np.maximum(variables.counts, variables.levels).tolist())
    if combinations > 2**53:
        return
    lower, upper = variables.whole_numbers(variables.lower), variables.whole_numbers(variables.upper)
    sizes = (upper - lower + 1).astype(int).tolist()
    start = variables.whole_numbers(mutant(x, variables, 1.0, rng)) - lower
    for index in range(int(combinations)):
        digits = []
        for size in sizes:
            index, digit = divmod(index, size)
            digits.append(digit)
        yield variables.nearest(variables.from_whole_numbers(lower + (start + digits) % sizes))
