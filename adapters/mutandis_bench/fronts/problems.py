"""Problems with several objectives, with their ideal and nadir points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import mutandis as mt

#: The ten functions of COCO's bi-objective suite, two from each of bbob's five groups. Each is in three pairs.
PAIRS = (
    *("1+2", "1+8", "1+21", "2+13", "2+17", "6+8", "6+14", "6+20"),
    *("8+15", "13+14", "13+21", "14+17", "15+17", "15+20", "20+21"),
)
#: Convex, concave, in pieces, and with three objectives.
CLASSICS = ("zdt1", "zdt2", "zdt3", "dtlz2")
# The reference point of the classics lies a little beyond the nadir, as is the custom.
CLASSIC_REFERENCE = 1.1
# Points that stand for a known front, or for the line between two optima.
KNOWN_POINTS = 20_000


class Case(NamedTuple):
    name: str
    dimension: int
    instance: int


@dataclass
class Problem:
    """Optimisers get `evaluate` and the box; the rest is for scoring."""

    evaluate: Callable[[np.ndarray], np.ndarray]
    low: float
    high: float
    ideal: np.ndarray
    nadir: np.ndarray
    reference: float
    """In each objective, where the ideal is 0 and the nadir 1."""
    known: Callable[[], np.ndarray]
    """Values that are known to be attainable."""
    centre_is_optimal: bool = False

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self.ideal) / (self.nadir - self.ideal)


def load(case: Case) -> Problem:
    return _classic(case) if case.name in CLASSICS else _pair(case)


def _pair(case: Case) -> Problem:
    """Two of bbob's functions, in different instances, so that their optima differ."""
    cocoex = mt.require("cocoex", extra="bench")
    numbers = map(int, case.name.split("+"))
    functions = [cocoex.BareProblem("bbob", f, case.dimension, 2 * case.instance + i) for i, f in enumerate(numbers)]

    def evaluate(x: np.ndarray) -> np.ndarray:
        return np.array([f(x) for f in functions])

    first, second = (np.array(f.best_parameter()) for f in functions)
    ends = np.array([evaluate(first), evaluate(second)])

    def between_the_optima() -> np.ndarray:
        line = np.linspace(first, second, KNOWN_POINTS)
        return np.column_stack([f(line) for f in functions])

    return Problem(evaluate, -5.0, 5.0, ends.min(axis=0), ends.max(axis=0), 1.0, between_the_optima)


def _classic(case: Case) -> Problem:
    options = {"n_obj": 3} if case.name == "dtlz2" else {}
    problem = mt.require("pymoo.problems", extra="fronts").get_problem(case.name, n_var=case.dimension, **options)
    if case.name == "dtlz2":
        optimal = np.full((KNOWN_POINTS * 10, case.dimension), 0.5)
        optimal[:, :2] = np.random.default_rng(0).random((len(optimal), 2))
        ideal, nadir = np.zeros(3), np.ones(3)
    else:
        optimal = np.zeros((KNOWN_POINTS, case.dimension))
        optimal[:, 0] = np.linspace(0, 1, KNOWN_POINTS)
        ideal, nadir = problem.pareto_front().min(axis=0), problem.pareto_front().max(axis=0)

    def known() -> np.ndarray:
        return problem.evaluate(optimal)

    return Problem(problem.evaluate, 0.0, 1.0, ideal, nadir, CLASSIC_REFERENCE, known, case.name == "dtlz2")
