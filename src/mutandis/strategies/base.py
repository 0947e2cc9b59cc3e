"""What a strategy is."""

import math

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.checks import count, fits
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.strategies.task import Task

# What an evaluation that tells nothing does to the step size, for up to four of a generation.
RETREAT, WIDEN = 0.95, 1.02
# A search that has found nothing at all spreads to at most this many first step sizes.
WIDEST_BLIND = 100.0


def default_popsize(dimension: int) -> int:
    """λ = 4 + ⌊3 ln n⌋."""
    return 4 + int(3 * math.log(dimension))


class Strategy:
    """Samples and updates, in search coordinates. A subclass writes `mutate` and `update`.

    Its options are the keyword-only arguments of its `__init__`. It lists the attributes that change during a
    run in `stored`, which adds to the lists of its base classes.

    Args:
        task: The problem in search coordinates.
        popsize: The size of a generation, λ; by default 4 + ⌊3 ln n⌋.
    """

    stored = keys("mean", "sigma", "popsize", "age")
    working_version: int | None = None
    """For the library's own: with a number, all of `stored` is working state, and the class is `Rebuildable`."""
    detects_noise = False
    """Whether `noisy=None` means that the strategy finds out, rather than that there is no noise."""
    several_objectives = False
    """Whether it can search for a front. It then reads `Batch.outputs`; `Batch.values` is only the first objective."""

    def __init__(self, task: Task, *, popsize: int | None = None) -> None:
        self.task = task
        self.rng = task.rng
        self.n = task.dimension
        self.mean: Array = task.start.copy()
        self.sigma: float = task.sigma
        self.popsize = default_popsize(self.n) if popsize is None else count("popsize", popsize)
        fits(f"popsize={self.popsize} in {self.n} variables", 4 * self.popsize * self.n, "lower popsize")
        self.age = 0
        """Generations so far; the optimiser counts them."""

    # What a strategy writes.

    def breed(self, k: int) -> Array:
        """The traits of `k` offspring, one row each: what they keep if they are redrawn, such as a step size."""
        return np.empty((k, 0))

    def mutate(self, traits: Array) -> Array:
        """One new point for each row of traits."""
        raise NotImplementedError

    def update(self, generation: Batch) -> None:
        """Learn from `popsize` or more evaluated points, best first. Some may be late or from elsewhere."""
        raise NotImplementedError

    # The shape of the search distribution; override these if it is not isotropic.

    @property
    def spread(self) -> Array:
        """The standard deviation of each coordinate."""
        return np.full(self.n, self.sigma)

    def colour(self, z: Array) -> Array:
        """Steps from rows of standard normals."""
        return self.sigma * z

    def whiten(self, steps: Array) -> Array:
        """The inverse of `colour`."""
        return steps / self.sigma

    def rescale(self, factor: float) -> None:
        """Multiply every step size by `factor`."""
        self.sigma *= factor

    # Hooks with defaults that suit most strategies.

    def start(self, known: Batch) -> None:
        """Go on from evaluated points, best first: those told before the first `ask`, or the best after failures."""
        self.mean = known.points[0].copy()

    def leader(self, generation: Batch) -> Array:
        """The `x` on which settled integer variables are centred. An elitist strategy gives its best parent's."""
        return generation.x[0]

    def recover(self, generation: Batch, best: Batch | None) -> None:
        """Stand in for `update` when all of a generation failed: return to `best`, or look further for one."""
        failures = min(len(generation), 4)
        if best is not None:
            self.start(best)
            self.rescale(RETREAT**failures)
        elif self.spread.max() < WIDEST_BLIND * self.task.sigma:
            self.rescale(WIDEN**failures)

    def stop(self) -> dict[str, str]:
        """Reasons of the strategy's own to end the current run."""
        return {}

    def restart(self) -> bool:
        """Begin a new run after this one has ended, or return False."""
        return False

    # Hooks for a strategy that asks for points of its own choice beside its samples.

    @property
    def wanted(self) -> int:
        """How many points `ask()` gives."""
        return self.popsize

    @property
    def pace(self) -> float:
        """The step size that the user is shown."""
        return self.sigma

    @property
    def is_local(self) -> bool:
        """Whether a local search is choosing the points, while the search distribution rests."""
        return False

    def propose(self, k: int) -> tuple[Array, Indices] | tuple[Array, Indices, Array] | None:
        """Up to `k` points to ask for first, as `x`, with tags to know them by: negative for a deliberate repeat.

        A third item gives them traits, in place of those of `breed`.
        """
        return None

    def receive(self, told: Batch) -> Batch:
        """See each result as it arrives, and return those that go on into a generation."""
        return told

    def estimate(self) -> Array | None:
        """The `x` of the optimum under noise, if the strategy knows better than the average of its late means."""
        return None

    def postpone_end(self) -> bool:
        """Begin whatever must be done before this run may end, and say whether there is any."""
        return False

    def is_minimum(self, x: Array, value: float) -> bool | None:
        """Whether a search around the best point has found nothing better; None leaves that to the optimiser."""
        return None

    # Tools.

    def rank(self, batch: Batch) -> Batch:
        """`batch` best first, with ties in their given order. Ranks only hold within one call."""
        if len(batch) == 1:
            return batch
        return batch.take(self.merit(batch).argsort(kind="stable"))

    def merit(self, batch: Batch) -> Array:
        """What `rank` sorts by: the values, or under constraints the handler's merit."""
        if not batch.constraints.size:
            return batch.values
        merit = np.asarray(self.task.handler.merit(batch, Search(self)), dtype=float)
        return np.where(batch.values < np.inf, merit, np.inf)

    def steps(self, generation: Batch) -> Array:
        """The whitened steps from the mean; those of late and foreign points cut to a length that samples have.

        The cut (Hansen 2011, "Injecting external solutions into CMA-ES") bounds what any one point can do.
        """
        z = self.whiten(generation.points - self.mean)
        if min(generation.born.tolist()) < self.age:
            longest = math.sqrt(self.n) + 2 * self.n / (self.n + 2)
            lengths = np.hypot.reduce(z, axis=1, initial=0.0)  # a sum of squares could overflow
            z *= (longest / np.maximum(lengths * (generation.born < self.age), longest))[:, None]
        return z
