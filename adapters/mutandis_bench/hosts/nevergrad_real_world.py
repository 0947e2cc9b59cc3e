"""Those of Nevergrad's real-world functions that need no download and no further package, and cost little."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple
from unittest import mock

import mutandis as mt
from mutandis_bench.nevergrad_stock import load_xpbase
from mutandis_bench.runner.records import Case


class Recipe(NamedTuple):
    """How to build a function of `nevergrad.functions`."""

    module: str
    constructor: str
    arguments: dict[str, Any]

    def build(self) -> Any:
        module = mt.require(f"nevergrad.functions.{self.module}", extra="peers")
        return getattr(module, self.constructor)(**self.arguments)


# The stock power system simulates a year, at most of a second an evaluation; this one simulates four days.
SMALL_GRID = {"num_dams": 1, "depth": 2, "width": 2, "num_thermal_plants": 3, "num_years": 4 / 365}
FUNCTIONS = {
    "bragg-20": Recipe("photonics", "Photonics", {"name": "bragg", "dimension": 20}),
    "bragg-80": Recipe("photonics", "Photonics", {"name": "bragg", "dimension": 80}),
    "chirped-20": Recipe("photonics", "Photonics", {"name": "chirped", "dimension": 20}),
    "coating": Recipe("arcoating", "ARCoating", {}),
    "power-system": Recipe("powersystems", "PowerSystem", SMALL_GRID),
    "fishing-17": Recipe("fishing", "OptimizeFish", {"time": 17}),
    "fishing-52": Recipe("fishing", "OptimizeFish", {"time": 52}),
    "topology-10": Recipe("topology_optimization", "TO", {"n": 10}),
    "salesman-100": Recipe("stsp", "STSP", {"dimension": 100}),
    "cycling-transitions": Recipe("cycling", "Cycling", {"strategy_index": 22}),
    "cycling-pacing": Recipe("cycling", "Cycling", {"strategy_index": 23}),
}
BUDGETS = (100, 1000)


class Setting(NamedTuple):
    """What the optimisers of one pairing have in common."""

    instance: int
    function: str
    dimension: int
    budget: int

    @property
    def case(self) -> Case:
        return Case("nevergrad", str(self.budget), 0, self.dimension, self.instance, self.function)

    def experiment(self, optimizer: Any) -> Any:
        """Nevergrad's `Experiment` for a registered name or a configured optimiser."""
        seed = zlib.crc32(repr(tuple(self)).encode())
        return load_xpbase().Experiment(FUNCTIONS[self.function].build(), optimizer, budget=self.budget, seed=seed)


def settings(instances: Sequence[int], functions: Sequence[str], budgets: Sequence[int]) -> list[Setting]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Nevergrad finds fault with its own parametrizations
        dimensions = {name: int(FUNCTIONS[name].build().dimension) for name in functions}
    grid = product(instances, functions, budgets)
    return [Setting(instance, name, dimensions[name], budget) for instance, name, budget in grid]


@contextmanager
def without_leaderboard() -> Iterator[None]:
    """Keep the optical functions from writing their results into Nevergrad's installed files."""
    with mock.patch.object(mt.require("nevergrad.functions.base", extra="peers"), "update_leaderboard"):
        yield
