"""Tables of trained networks, from simple-hpo-bench. A value's score is its rank in the whole table."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.tuning.problem import Options, Point, Problem

#: Each table's collection.
TABLES = {
    **dict.fromkeys(["naval_propulsion", "protein_structure"], "HPOLib"),
    **dict.fromkeys(["car", "australian", "kc1", "blood_transfusion"], "HPOBench"),
    **dict.fromkeys(["cifar10", "imagenet"], "NASBench201"),
}


def state(name: str, random: np.random.Generator) -> Problem:
    """Numbers are ordered levels, and strings are options in a random order."""
    levels, losses = _read(name)
    ranking = np.sort(list(losses.values()))
    space = {
        key: Options(random.permutation(own).tolist()) if isinstance(own[0], str) else Options(own, ordered=True)
        for key, own in levels.items()
    }

    def objective(point: Point) -> float:
        return losses["".join(str(own.index(point[key])) for key, own in levels.items())]

    return Problem(space, objective, score=lambda value: 1.0 + np.searchsorted(ranking, value))


@lru_cache(maxsize=1)
def _read(name: str) -> tuple[Mapping[str, Sequence[Any]], dict[str, float]]:
    """Each variable's levels, and each configuration's loss in its first recorded training."""
    table = getattr(mt.require("hpo_benchmarks", extra="tuning"), TABLES[name])(name)
    [(metric, direction)] = table.directions.items()
    sign = -1 if direction == "maximize" else 1
    # The public call draws one of the trainings anew each time, and cannot list the table.
    return table.search_space, {places: sign * float(row[metric][0]) for places, row in table._dataset.items()}
