"""The (μ/ρ +, λ)-ES. Lines and equations are those of Oyman (1999), chapter 2, algorithm 5."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import choice, count
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import StepSize, own_copy
from mutandis.step_size.self_adaptive import LogNormal
from mutandis.strategies.base import default_popsize
from mutandis.strategies.population import RECOMBINATIONS, Population
from mutandis.strategies.task import Task

# The default λ is at least this: with fewer offspring, selection tells too little about step sizes.
FEWEST_OFFSPRING = 10
# The default μ/λ, near the 0.27 that is fastest on the sphere.
SELECTED_SHARE = 0.3


class MuLambda(Population):
    """`parents` (μ) breed `popsize` (λ) offspring, each from `mixing` (ρ) of them, by default all.

    `selection` is "comma", where only offspring survive, or "plus", where parents compete with them; a
    `lifespan` lets parents breed for that many generations. `recombination` is "intermediate" (the mean of the
    mates), "dominant" (each variable from one of them) or "none".
    """

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        parents: int | None = None,
        mixing: int | None = None,
        selection: str | None = None,
        recombination: str = "intermediate",
        lifespan: int | None = None,
        step_size: StepSize | None = None,
    ) -> None:
        self.recombination = choice("recombination", recombination, RECOMBINATIONS)
        if recombination == "none":
            if mixing not in (None, 1):
                raise ValueError(f"recombination='none' takes one parent for an offspring, not mixing={mixing!r}")
            mixing = 1
        super().__init__(task, *_sizes(task.dimension, popsize, parents, mixing), mixing)
        if self.mixing == 1:
            self.recombination = "intermediate"  # the mean of one mate is that mate
        self.lifespan = _lifespan(selection, lifespan)
        self.step_size = own_copy(step_size, self.default_controller())
        self.check_parts()

    def default_controller(self) -> StepSize:
        """The 1/5th rule if parents survive, CSA if all offspring share one centre, else self-adaptation."""
        if self.lifespan > 1:
            return OneFifth()
        return CSA() if self.panmictic and self.recombination == "intermediate" else LogNormal()

    def breed(self, k: int) -> Array:
        mates = self.mate(k)  # line 6
        scales = self.modify(self.recombine(self.genes, mates, self.recombination))  # lines 7 and 8
        return np.concatenate([scales, mates], axis=1)

    def mutate(self, traits: Array) -> Array:
        z = self.rng.standard_normal((len(traits), self.n))
        return self.recombinants(traits) + self.colour(traits[:, :1] * z)  # lines 9 and 10


def _sizes(n: int, popsize: int | None, parents: int | None, mixing: int | None) -> tuple[int, int]:
    """λ and μ, each following from the other if it is not given."""
    least = 1 if mixing is None else count("mixing", mixing)
    if popsize is None:
        needed = least if parents is None else count("parents", parents)
        popsize = max(default_popsize(n), FEWEST_OFFSPRING, round(needed / SELECTED_SHARE))
    if parents is None:
        parents = max(least, round(SELECTED_SHARE * count("popsize", popsize)))
    return popsize, parents


def _lifespan(selection: str | None, lifespan: int | None) -> float:
    """κ of section 2.6.10: 1 is comma selection and ∞ is plus."""
    if lifespan is None:
        return math.inf if choice("selection", selection or "comma", ("comma", "plus")) == "plus" else 1
    if selection is not None:
        raise ValueError(
            f"give selection={selection!r} or lifespan={lifespan!r}, not both: "
            "'comma' is a lifespan of 1, and 'plus' an endless one"
        )
    return count("lifespan", lifespan)
