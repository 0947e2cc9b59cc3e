"""Strategies of mutandis, named on the command line as `cma` or `mu_lambda:parents=1,popsize=10`."""

import ast
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.problem import Problem


def parse(label: str) -> tuple[str, dict[str, Any]]:
    """Split a label into the strategy's name and its options."""
    name, _, options = label.partition(":")
    try:
        call = ast.parse(f"options({options})", mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            return name, {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise UsageError(
        f"cannot read the options of {label!r}; give Python literals by name, "
        "as in \"mu_lambda:parents=3,selection='plus'\""
    )


def check(labels: Iterable[str], peers: Collection[str], **problem: Any) -> None:
    """Refuse, before any run, a label that is neither one of `peers` nor a strategy with valid options.

    `problem` holds further arguments of `mt.create`, which the strategy must accept.
    """
    for label in labels:
        if label not in peers:
            name, options = parse(label)
            try:
                mt.create(name, np.zeros(5), 1.0, budget=5000, **problem, **options)
            except (TypeError, ValueError) as error:
                raise UsageError(f"{label}: {error}\nThe peers here are {', '.join(peers)}.") from error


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
