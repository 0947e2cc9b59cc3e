"""New points from those of the front, without a model. They serve any kind and any number of variables."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.projection import project
from mutandis.space.variables import Variables
from mutandis.strategies.task import Task

# A blend lies this near to the middle. It is not the middle itself, so that points asked together differ.
OFF_CENTRE = 0.1
# An extension is between these multiples of the way from the inner point.
EXTENSIONS = (0.1, 3.0)
# The steps of a mutation lie between these shares of the first ones.
SHORTEST, LONGEST = 0.05, 4.0
# A mutation or a crossover changes one more variable with this probability.
ANOTHER = 0.5
# Past this many variables, the n² numbers of a projection are not spent.
PROJECTED_UP_TO = 500


def blend(a: Array, b: Array, variables: Variables, rng: np.random.Generator) -> Array:
    """A point between two. Each category comes from either."""
    between = a + (0.5 + rng.uniform(-OFF_CENTRE, OFF_CENTRE)) * (b - a)
    if not variables.integer.any():
        return between
    unrounded = between + variables.integer * variables.spacing(between) * rng.uniform(-0.49, 0.49, len(a))
    return np.where(variables.levels, np.where(rng.random(len(a)) < 0.5, a, b), unrounded)


def extend(end: Array, inner: Array, variables: Variables, rng: np.random.Generator) -> Array:
    """A point beyond an `end` of the front, on the line from an `inner` point."""
    return np.where(variables.levels, end, end + log_uniform(*EXTENSIONS, rng) * (end - inner))


def mutate(x: Array, variables: Variables, rng: np.random.Generator) -> Array:
    """`x` with one variable changed, or a few."""
    chosen = _a_few(len(x), rng)
    steps = log_uniform(SHORTEST, LONGEST, rng) * variables.sigma0[chosen] * rng.standard_normal(len(chosen))
    least = (variables.integer * variables.spacing(x))[chosen]
    steps = np.copysign(np.maximum(np.abs(steps), least), steps)
    blocked = np.where(steps > 0, variables.upper[chosen], variables.lower[chosen]) == x[chosen]
    levels = variables.levels[chosen]
    other_options = (x[chosen] + rng.integers(1, np.maximum(levels, 2))) % np.maximum(levels, 1)
    child = x.copy()
    child[chosen] = np.where(levels, other_options, x[chosen] + np.where(blocked, -steps, steps))
    return child


def cross(a: Array, b: Array, rng: np.random.Generator) -> Array:
    """`a` with a few variables of `b`. Where variables act apart, what one end of the front has found serves all."""
    chosen = _a_few(len(a), rng)
    child = a.copy()
    child[chosen] = b[chosen]
    return child


def repaired(x: Array, task: Task) -> Array:
    """The nearest point of the space, and if possible one that meets the cheap constraints."""
    variables = task.space.variables
    x = variables.nearest(x)
    if task.constraints is None or len(x) > PROJECTED_UP_TO:
        return x
    projected, feasible = project(x, np.diag(variables.sigma0 / task.sigma), task.constraints)
    return projected if feasible else x


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    """A number whose logarithm is uniform."""
    return low * (high / low) ** rng.random()


def _a_few(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.unique(rng.integers(n, size=rng.geometric(1 - ANOTHER)))
