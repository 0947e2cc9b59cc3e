"""A strategy that owns a CMA-ES, and shows that search's distribution as its own."""

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.base import Strategy
from mutandis.strategies.scalable_cma import ScalableCMA
from mutandis.strategies.task import Task


class Shell(Strategy):
    """Passes on to `cma` whatever the optimiser reads and writes of a search distribution."""

    def __init__(self, task: Task, popsize: int | None, step_size: StepSize | None, restarts: bool | None) -> None:
        self.cma = ScalableCMA(task, popsize=popsize, step_size=step_size, restarts=restarts)
        super().__init__(task, popsize=self.cma.popsize)

    @property  # type: ignore[override]
    def mean(self) -> Array:
        return self.centre()

    @mean.setter
    def mean(self, mean: Array) -> None:
        self.cma.mean = mean

    @property  # type: ignore[override]
    def sigma(self) -> float:
        return self.cma.sigma

    @sigma.setter
    def sigma(self, sigma: float) -> None:
        self.cma.sigma = sigma

    @property  # type: ignore[override]
    def popsize(self) -> int:
        return self.cma.popsize

    @popsize.setter
    def popsize(self, popsize: int) -> None:
        self.cma.popsize = popsize

    @property  # type: ignore[override]
    def age(self) -> int:
        return self.cma.age

    @age.setter
    def age(self, age: int) -> None:
        self.cma.age = age

    @property
    def spread(self) -> Array:
        return self.cma.spread

    def centre(self) -> Array:
        """The `mean` that the optimiser sees."""
        return self.cma.mean

    def colour(self, z: Array) -> Array:
        return self.cma.colour(z)

    def whiten(self, steps: Array) -> Array:
        return self.cma.whiten(steps)

    def mutate(self, traits: Array) -> Array:
        return self.mean + self.colour(self.rng.standard_normal((len(traits), self.n)))

    def recover(self, generation: Batch, best: Batch | None) -> None:
        self.cma.recover(generation, best)
