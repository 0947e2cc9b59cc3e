"""Rudolph (1992), "On correlated mutations in evolution strategies": the (5, 100)-ES on his quadratic, n = 10."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mutandis.problems import Problem, RudolphQuadratic, Sphere
from mutandis_bench.papers.lab import Lab, mean
from mutandis_bench.papers.panel import Panel
from mutandis_bench.runner.scores import estimate

TITLE = "Rudolph 1992: correlated mutations"
RECOMBINATIONS = {"1": "none", "2": "dominant", "3": "intermediate"}
#: Table 1: orders of magnitude in 2000 generations. The digits say how variables, step sizes and angles recombine.
PUBLISHED = {
    f"{x}{others}": orders
    for others, row in {
        "11": (84, 109, 108),
        "12": (106, 122, 117),
        "13": (70, 97, 71),
        "21": (100, 133, 130),
        "22": (123, 135, 138),
        "23": (77, 108, 85),
        "31": (140, 150, 160),
        "32": (150, 153, 166),
        "33": (133, 141, 140),
    }.items()
    for x, orders in zip("123", row, strict=True)
}


def course(lab: Lab) -> Iterator[Panel]:
    quadratic, pairs = RudolphQuadratic(), {"mixing": 2}
    rivals: dict[str, tuple[Problem, str, dict[str, Any]]] = {
        "hessian": (quadratic, "hessian", pairs),
        "hessian, no recombination": (quadratic, "hessian", {"recombination": "none"}),
        # Mutations drawn from the true H⁻¹ see the sphere.
        "the true Hessian": (Sphere(), "mu_lambda", pairs),
        "correlated": (quadratic, "correlated", {}),
        "one step size": (quadratic, "mu_lambda", pairs),
    }
    panel = Panel("Fig. 3: ways to shape the mutations", "generation", "orders of magnitude gained")
    for label, (problem, strategy, options) in rivals.items():
        gained = _orders(lab, problem, strategy, 800, 4, **options).cumsum(axis=1)
        ends = sorted({math.ceil(gained.shape[1] * part / 4) for part in range(1, 5)})
        panel.add(label, ends, [estimate(gained[:, end - 1].tolist()) for end in ends])
    yield panel


def variants(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Table 1: the 27 kinds of recombination", "published", "orders of magnitude in 2000 generations")
    for digit, how in RECOMBINATIONS.items():
        names = [name for name in PUBLISHED if name[1] == digit]
        gains = []
        for name in names:
            keys = ("recombination", "step_recombination", "angle_recombination")
            options: dict[str, Any] = {key: RECOMBINATIONS[d] for key, d in zip(keys, name, strict=True)}
            gains.append(mean(2000 * _orders(lab, RudolphQuadratic(), "correlated", 2000, 1, **options)))
        panel.add(f"step sizes: {how}", [PUBLISHED[name] for name in names], gains, lambda orders: orders, names)
    yield panel


def _orders(lab: Lab, problem: Problem, strategy: str, generations: int, runs: int, **options: Any) -> np.ndarray:
    """The orders of magnitude that each generation gains."""
    options |= {"popsize": 100, "parents": 5, "generations": generations, "runs": runs}
    return lab.run(problem, strategy, np.ones(10), 1.0, normalized=False, **options).log_gain / math.log(10)


STUDIES = (course, variants)
