"""The noise-free settings of Nevergrad's YABBOB plan, and the experiment for each."""

import zlib
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import mutandis as mt
from mutandis_bench.nevergrad_stock import load_xpbase
from mutandis_bench.runner.records import Case

FUNCTIONS = (
    *("hm", "rastrigin", "griewank", "rosenbrock", "ackley", "lunacek", "bucherastrigin", "multipeak"),
    *("sphere", "doublelinearslope", "stepdoublelinearslope"),
    *("cigar", "altcigar", "ellipsoid", "altellipsoid", "stepellipsoid", "discus", "bentcigar"),
    *("deceptiveillcond", "deceptivemultimodal", "deceptivepath"),
)
DIMENSIONS = (2, 10, 50)
BUDGETS = (50, 200, 800, 3200)
PEERS = ("CMA", "NGOpt", "OnePlusOne", "TwoPointsDE")


class Setting(NamedTuple):
    """What the optimisers of one pairing have in common."""

    instance: int
    function: str
    dimension: int
    budget: int

    @property
    def rotated(self) -> bool:
        """True for every other setting along each axis, so that two successive instances cover both cases."""
        places = FUNCTIONS.index(self.function), DIMENSIONS.index(self.dimension), BUDGETS.index(self.budget)
        return (self.instance + sum(places)) % 2 == 0

    @property
    def case(self) -> Case:
        number = FUNCTIONS.index(self.function) + 1
        return Case("nevergrad", f"{self.function} {self.budget}", number, self.dimension, self.instance)

    def experiment(self, optimizer: Any) -> Any:
        """Nevergrad's `Experiment` for a registered name or a configured optimiser."""
        function = mt.require("nevergrad.functions", extra="peers").ArtificialFunction(
            self.function, block_dimension=self.dimension, rotation=self.rotated
        )
        seed = zlib.crc32(repr(tuple(self)).encode())
        return load_xpbase().Experiment(function, optimizer, budget=self.budget, seed=seed)


def settings(
    instances: Sequence[int],
    functions: Sequence[str] = FUNCTIONS,
    dimensions: Sequence[int] = DIMENSIONS,
    budgets: Sequence[int] = BUDGETS,
) -> list[Setting]:
    return [Setting(*choice) for choice in product(instances, functions, dimensions, budgets)]
