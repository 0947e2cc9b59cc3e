"""The experiments of `mutandis-bench nevergrad`, as a plan for `python -m nevergrad.benchmark --imports`."""

from collections.abc import Iterator
from typing import Any

from mutandis_bench.hosts.nevergrad_settings import PEERS, settings
from mutandis_bench.nevergrad_stock import load_xpbase
from mutandis_nevergrad import Mutandis


@load_xpbase().registry.register
def mutandis_yabbob(seed: int | None = None) -> Iterator[Any]:
    """`Mutandis` and the peers on one instance of each setting; the seed is the instance."""
    for setting in settings([1 if seed is None else seed]):
        for optimizer in (Mutandis, *PEERS):
            experiment = setting.experiment(optimizer)
            if seed is None:
                experiment.seed = None
            yield experiment
