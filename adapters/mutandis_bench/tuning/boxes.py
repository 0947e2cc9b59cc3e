"""COCO's 24 noiseless functions in [-5, 5]ⁿ. A value's score is 0 at the optimum, and 1 at the box's median."""

import numpy as np

import mutandis as mt
from mutandis_bench.tuning.problem import Problem, Range

FUNCTIONS = {f"f{number}": number for number in range(1, 25)}
DIMENSIONS = range(2, 9)
TARGETS = tuple(10**-exponent for exponent in (0.5, 1, 1.5, 2, 3, 4))
EDGE = 5.0
#: The random points that estimate the median.
SAMPLES = 1000


def state(name: str, instance: int, random: np.random.Generator) -> Problem:
    """A function has each of the dimensions once in seven successive instances."""
    number = FUNCTIONS[name]
    n = DIMENSIONS[(number + instance) % len(DIMENSIONS)]
    function = mt.require("cocoex", extra="bench").BareProblem("bbob", number, n, instance)
    best = function.best_value()
    median = np.median(function(random.uniform(-EDGE, EDGE, (SAMPLES, n))))
    names = [f"x{i}" for i in range(n)]
    return Problem(
        dict.fromkeys(names, Range(-EDGE, EDGE)),
        lambda point: float(function(np.array([point[key] for key in names]))),
        score=lambda value: (value - best) / (median - best),
    )
