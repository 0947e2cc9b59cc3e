"""Problems with real, integer and categorical variables. Each has a least value of 0.

An instance draws the optimum, the costs of the choices, and the order in which each category lists its levels.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Function = Callable[[Array, Array, Array], float]
"""Of the reals, the integers, and the level of each category."""

#: Reals and integers lie within ± this.
EDGE = 5
LEVELS = 5


@dataclass(frozen=True)
class Family:
    """A kind of problem, and its numbers of variables."""

    reals: int
    integers: int
    categories: int
    build: Callable[["Parts"], Function]


class Parts:
    """Draws the pieces that the problems are made of. Level 0 of every category is the best."""

    def __init__(self, family: Family, rng: np.random.Generator) -> None:
        self.family = family
        self.rng = rng
        self.best_reals = rng.uniform(-3, 3, family.reals)
        self.best_integers = rng.integers(-3, 4, family.integers)

    def offset(self, x: Array, z: Array) -> Array:
        """All numbers, measured from their optimum."""
        return np.concatenate([x - self.best_reals, z - self.best_integers])

    def by_level(self, low: float, high: float, *shape: int) -> Callable[[Array], Array]:
        """Gives each category an entry for its level: uniform in (low, high), and 0 for the best level."""
        table = self.rng.uniform(low, high, (self.family.categories, LEVELS, *shape))
        table[:, 0] = 0
        return lambda c: table[np.arange(len(c)), c]

    def by_pair(self, pairs: list[tuple[int, int]]) -> Callable[[Array], float]:
        """A cost for the two levels of each of these pairs of categories, summed. No level is good by itself."""
        tables = self.rng.uniform(0.2, 2, (len(pairs), LEVELS, LEVELS))
        tables[:, 0, 0] = 0
        return lambda c: sum(table[c[i], c[j]] for table, (i, j) in zip(tables, pairs, strict=True))

    def ellipsoid(self, condition: float) -> Callable[[Array], float]:
        """A rotated quadratic of all numbers, with curvatures around 1."""
        n = self.family.reals + self.family.integers
        rotation, _ = np.linalg.qr(self.rng.standard_normal((n, n)))
        weights = condition ** np.linspace(-0.5, 0.5, n)
        return lambda d: weights @ (rotation @ d) ** 2


def _rosenbrock(d: Array) -> float:
    y = 1 + d / 2
    return float(np.sum(10 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2))


def _adding(parts: Parts) -> Function:
    """A sphere, plus a cost for each choice."""
    costs = parts.by_level(0.5, 3)
    return lambda x, z, c: np.sum(parts.offset(x, z) ** 2) + costs(c).sum()


def _adding_ellipsoid(parts: Parts) -> Function:
    """A rotated ellipsoid of reals and integers, plus a cost for each choice."""
    costs, ellipsoid = parts.by_level(0.5, 3), parts.ellipsoid(100)
    return lambda x, z, c: ellipsoid(parts.offset(x, z)) + costs(c).sum()


def _moving(parts: Parts) -> Function:
    """Each choice has a cost, and moves the optimum of one real."""
    costs, moves = parts.by_level(0.5, 3), parts.by_level(-2, 2)
    return lambda x, z, c: np.sum((parts.offset(x, z) - moves(c)) ** 2) + costs(c).sum()


def _moving_valley(parts: Parts) -> Function:
    """Each choice has a cost, and moves a curved valley of the reals in a direction of its own."""
    reals = parts.family.reals
    costs, moves = parts.by_level(0.5, 3), parts.by_level(-0.6, 0.6, reals)

    def function(x: Array, z: Array, c: Array) -> float:
        d = parts.offset(x, z)
        return _rosenbrock(d[:reals] - moves(c).sum(axis=0)) + np.sum(d[reals:] ** 2) + costs(c).sum()

    return function


def _chained(parts: Parts) -> Function:
    """A sphere, plus a cost for each two neighbouring choices."""
    costs = parts.by_pair(list(itertools.pairwise(range(parts.family.categories))))
    return lambda x, z, c: np.sum(parts.offset(x, z) ** 2) + costs(c)


def _leading(parts: Parts) -> Function:
    """A choice counts only once all before it are right, and the wrong ones steepen the numbers' bowl."""

    def function(x: Array, z: Array, c: Array) -> float:
        wrong = len(c) - np.cumprod(c == 0).sum()
        return (1 + wrong) * np.sum(parts.offset(x, z) ** 2) / 4 + wrong

    return function


def _rippled(parts: Parts) -> Function:
    """A sphere with ripples that make local minima, plus a cost for each choice."""
    costs = parts.by_level(0.5, 3)

    def function(x: Array, z: Array, c: Array) -> float:
        d = parts.offset(x, z)
        return np.sum(d**2 + 1 - np.cos(2 * np.pi * d)) + costs(c).sum()

    return function


def _moving_far(parts: Parts) -> Function:
    """Each choice costs little, and moves the optimum of an ellipsoid in all reals."""
    costs, moves, ellipsoid = parts.by_level(0.2, 1), parts.by_level(-1, 1, parts.family.reals), parts.ellipsoid(30)
    return lambda x, z, c: ellipsoid(parts.offset(x - moves(c).sum(axis=0), z)) + costs(c).sum()


def _all_pairs(parts: Parts) -> Function:
    """A sum of absolute values, plus a cost for every two choices."""
    costs = parts.by_pair(list(itertools.combinations(range(parts.family.categories), 2)))
    return lambda x, z, c: np.abs(parts.offset(x, z)).sum() + costs(c) / 2


def _triples(parts: Parts) -> Function:
    """A sphere, plus a cost for each choice that depends on the next two as well, as in an NK landscape."""
    count = parts.family.categories
    costs, tables = parts.by_level(0.2, 1), parts.rng.uniform(0, 1, (count, LEVELS, LEVELS, LEVELS))
    tables[:, 0, 0, 0] = 0

    def function(x: Array, z: Array, c: Array) -> float:
        together = tables[np.arange(count), c, np.roll(c, 1), np.roll(c, 2)].sum()
        return np.sum(parts.offset(x, z) ** 2) + costs(c).sum() + together

    return function


def _multiplying(parts: Parts) -> Function:
    """Each choice multiplies the value, and sets the exponent with which one real counts."""
    factors, exponents = parts.by_level(0.1, 0.8), parts.by_level(-0.8, 1.5)

    def function(x: Array, z: Array, c: Array) -> float:
        d = np.abs(parts.offset(x, z))
        numbers = np.sum(d[: len(c)] ** (2 + exponents(c))) + np.sum(d[len(c) :] ** 2)
        return np.exp(factors(c).sum()) * (1 + numbers / 4) - 1

    return function


def _saturating(parts: Parts) -> Function:
    """Like a model's loss: flat far from the optimum, which choices move, and with two choices that interact."""
    costs, moves, pair = parts.by_level(0.05, 0.5), parts.by_level(-1.5, 1.5), parts.by_pair([(0, 1)])

    def function(x: Array, z: Array, c: Array) -> float:
        d = parts.offset(x, z)
        d[: len(c)] -= moves(c)
        return 3 * np.tanh(np.sum(d**2) / 20) + costs(c).sum() + pair(c) / 2

    return function


#: The search was tuned on these.
TUNING = {
    "adding": Family(5, 0, 5, _adding),
    "adding-ellipsoid": Family(4, 2, 4, _adding_ellipsoid),
    "moving": Family(4, 0, 4, _moving),
    "moving-valley": Family(3, 3, 3, _moving_valley),
    "chained": Family(3, 0, 6, _chained),
    "leading": Family(6, 2, 4, _leading),
}
#: These were written afterwards.
HELD_OUT = {
    "rippled": Family(4, 1, 4, _rippled),
    "moving-far": Family(5, 1, 3, _moving_far),
    "all-pairs": Family(3, 2, 5, _all_pairs),
    "triples": Family(4, 0, 5, _triples),
    "multiplying": Family(5, 3, 5, _multiplying),
    "saturating": Family(6, 2, 4, _saturating),
}
FAMILIES = TUNING | HELD_OUT


def instance(family: Family, rng: np.random.Generator) -> Function:
    """A problem of the family. It takes each category's place in a shuffled list of its levels."""
    function = family.build(Parts(family, rng))
    levels = np.array([rng.permutation(LEVELS) for _ in range(family.categories)])
    return lambda x, z, places: float(function(x, z, levels[np.arange(len(levels)), places]))
