"""How a strategy of mutandis is run on a problem of COCO."""

from typing import Any

import mutandis as mt
from mutandis_bench.coco.problem import Problem
from mutandis_bench.runner.strategies import parse


def minimize(label: str, problem: Problem) -> None:
    """Run a strategy as a user would: one call, with the problem's statement and nothing else."""
    name, options = parse(label)
    f, g = problem.objective, problem.constraints
    objective: Any = f
    if g is not None and problem.costly:
        objective = lambda x: (f(x), g(x))  # noqa: E731
    elif g is not None:
        options["constraints"] = g
    if problem.bounds is not None:
        options |= {"bounds": problem.bounds.tolist(), "integrality": problem.integrality}
    result = mt.minimize(
        objective,
        problem.x0,
        problem.sigma0,
        strategy=name,
        budget=problem.budget,
        seed=problem.seed,
        **options,
    )
    problem.recommend(result.x)


def ask_and_tell(label: str, problem: Problem, round_size: int) -> None:
    """Run a strategy in rounds of `ask(round_size)`, until the referee ends it."""
    name, options = parse(label)
    optimizer = mt.create(name, problem.x0, problem.sigma0, budget=problem.budget, seed=problem.seed, **options)
    while True:
        points = optimizer.ask(round_size)
        optimizer.tell(points, [problem.objective(x) for x in points])
