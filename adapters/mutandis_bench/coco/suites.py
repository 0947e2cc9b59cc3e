"""The problems: COCO's suites, and two quadratics of any size."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.coco.problem import Problem
from mutandis_bench.coco.referee import TargetReferee
from mutandis_bench.runner.records import Case

EVALUATIONS_PER_VARIABLE = 1000
#: A run in rounds gets at least so many, however large they are.
ROUNDS = 1000

TRANSFORMS: dict[str, Callable[[float], float]] = {
    "log": math.log,
    "fourth-power": lambda error: (error * error) * (error * error),  # overflows to inf, where ** raises
    "fourth-root": lambda error: error**0.25,
}
NOISES: dict[str, Callable[[float, float], float]] = {
    "additive": lambda error, normal: error + normal,
    "multiplicative": lambda error, normal: error * math.exp(normal),
}
COCO_SUITES = {
    "bbob": "bbob",
    "noisy": "bbob",
    "rounds": "bbob",
    "constrained": "bbob-constrained",
    "mixed": "bbob-mixint",
}


@contextmanager
def pose(case: Case, observed_as: str | None = None) -> Iterator[tuple[Problem, TargetReferee]]:
    """Set a problem up. COCO leaves files in the working directory, its log under `exdata` if observed."""
    if case.suite == "large":
        yield _quadratic(case)
        return
    # The referee asks a twin, so that COCO's log holds the optimiser's calls alone.
    with _coco_problem(case) as coco, _coco_problem(case) as twin:
        referee = TargetReferee(coco, _optimum(twin), budget=EVALUATIONS_PER_VARIABLE * case.dimension)
        if observed_as is not None:
            options = f"result_folder: run algorithm_name: {observed_as}"
            coco.observe_with(mt.require("cocoex", extra="bench").Observer("bbob", options))
        if case.suite == "constrained":
            referee.is_feasible = lambda x: bool(np.all(twin.constraint(x) <= 0))
            yield _constrained(case, referee, coco), referee
        elif case.suite == "mixed":
            yield _mixed(case, referee, coco), referee
        elif case.suite == "rounds":
            yield _rounds(case, referee), referee
        else:
            yield _unconstrained(case, referee), referee


@contextmanager
def _coco_problem(case: Case) -> Iterator[Any]:
    cocoex = mt.require("cocoex", extra="bench")
    cocoex.log_level("warning")
    selection = f"dimensions: {case.dimension} function_indices: {case.function}"
    suite = cocoex.Suite(COCO_SUITES[case.suite], f"instances: {case.instance}", selection)
    with suite.get_problem_by_function_dimension_instance(case.function, case.dimension, case.instance) as coco:
        yield coco


def _optimum(coco: Any) -> float:
    """The value at the optimum, whose place COCO reveals only in a file."""
    coco._best_parameter("print")
    place = Path("._bbob_problem_best_parameter.txt").read_text().split()  # `loadtxt` of NumPy 1.24.0 crashes on it
    return float(coco(np.array(place, dtype=float)))


def _problem(case: Case, referee: TargetReferee, draw: Callable[[], np.ndarray], sigma0: Any) -> Problem:
    return Problem(referee.evaluate, draw(), sigma0, referee.budget, case.seed, draw, referee.recommend)


def _unconstrained(case: Case, referee: TargetReferee) -> Problem:
    if case.variant in NOISES:
        noise = case.random("noise")
        referee.disguise = lambda error: NOISES[case.variant](error, noise.standard_normal())
        referee.last_target = -math.inf
    elif case.variant:
        referee.disguise = TRANSFORMS[case.variant]
    random = case.random("start")
    return _problem(case, referee, lambda: random.uniform(-4, 4, case.dimension), 2.0)


def round_size(case: Case) -> int:
    return int(case.variant or 1)


def rounds_budget(case: Case) -> int:
    """The evaluations that a run in rounds may take."""
    return max(EVALUATIONS_PER_VARIABLE * case.dimension, ROUNDS * round_size(case))


def _rounds(case: Case, referee: TargetReferee) -> Problem:
    referee.budget = rounds_budget(case)
    return replace(_unconstrained(replace(case, variant=""), referee), round_size=round_size(case))


def _constrained(case: Case, referee: TargetReferee, coco: Any) -> Problem:
    x0, random = np.array(coco.initial_solution), case.random("start")
    problem = _problem(case, referee, lambda: x0 + random.standard_normal(case.dimension), 1.0)

    def constraints(x: np.ndarray) -> np.ndarray:
        with referee.off_the_clock():
            return coco.constraint(x)

    return replace(problem, x0=x0.copy(), constraints=constraints, costly=case.variant == "costly")


def _mixed(case: Case, referee: TargetReferee, coco: Any) -> Problem:
    low, high = np.array(coco.lower_bounds), np.array(coco.upper_bounds)
    integrality = np.arange(case.dimension) < coco.number_of_integer_variables
    random = case.random("start")

    def draw() -> np.ndarray:
        x = low + (high - low) * random.uniform(0.1, 0.9, case.dimension)
        return np.where(integrality, np.round(x), x)

    problem = _problem(case, referee, draw, (high - low) / 5)
    return replace(problem, bounds=np.column_stack([low, high]), integrality=integrality)


def _quadratic(case: Case) -> tuple[Problem, TargetReferee]:
    """Function 1 is a sphere and 2 a separable ellipsoid of condition 10⁶, both shifted."""
    centre = case.random("centre").uniform(-4, 4, case.dimension)
    weights = np.logspace(0, 6 * (case.function - 1), case.dimension)
    referee = TargetReferee(
        lambda x: weights @ (x - centre) ** 2, 0.0, budget=EVALUATIONS_PER_VARIABLE * case.dimension
    )
    return _unconstrained(case, referee), referee
