"""How each optimiser is run on an application. A peer restarts until the referee ends it."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

import mutandis as mt
from mutandis_bench.applications.problem import Problem
from mutandis_bench.runner import strategies

Array = np.ndarray

#: A population's first step, as a share of each range.
STEP_IN_A_BOX = 0.25
STEP_WITHOUT_BOUNDS = 0.5
RESTARTS = 9
#: What a peer sees of a failed evaluation, since SciPy's refuse what is not finite.
FAILURE = 1e100


@dataclass
class Task:
    """One run's problem, whose objective is refereed."""

    problem: Problem
    budget: int
    seed: int
    #: The optimiser's present estimate of the optimum, which is judged under noise.
    answer: Array | None = None

    def value(self, x: Array) -> float:
        """The objective of a problem without constraints, as one number."""
        return min(self.problem.value(self.problem.objective(x)), FAILURE)

    def value_and_constraints(self) -> tuple[Callable[[Array], float], Callable[[Array], Array]]:
        """The objective as two functions. A point is paid for once, whatever is asked about it."""
        outcome = cache(lambda point: self.problem.objective(np.array(point)))
        return lambda x: outcome(tuple(x))[0], lambda x: outcome(tuple(x))[1]

    def starts(self) -> Iterator[Array]:
        """The stated start, and then random points of the box. Without a box, always the start."""
        random = np.random.default_rng(self.seed)
        x0, bounds = self.problem.x0, self.problem.bounds
        if x0 is not None:
            yield x0.copy()
        while True:
            yield np.copy(x0) if bounds is None else random.uniform(*bounds.T)  # type: ignore[arg-type]


def mutandis(label: str, task: Task) -> None:
    """Run a strategy as a user would: one call, with the problem's statement and nothing else."""
    problem = task.problem
    name, options = strategies.parse(label)
    bounds = None if problem.bounds is None else problem.bounds.tolist()
    options |= {"strategy": name, "budget": task.budget, "seed": task.seed}
    call = mt.least_squares if problem.is_fit else mt.minimize
    task.answer = call(problem.objective, problem.x0, bounds=bounds, integrality=problem.integrality, **options).x


def ipop(task: Task) -> None:
    """pycma's IPOP-CMA-ES, with its augmented Lagrangian under constraints."""
    cma, problem, starts = mt.require("cma", extra="bench"), task.problem, task.starts()
    options: dict[str, Any] = {"verbose": -9}
    sigma0 = STEP_WITHOUT_BOUNDS
    if problem.bounds is not None:
        sigma0 = STEP_IN_A_BOX
        options |= {"bounds": problem.bounds.T.tolist(), "CMA_stds": np.ptp(problem.bounds, axis=1)}
    if problem.integrality is not None:
        options["integer_variables"] = np.flatnonzero(problem.integrality).tolist()

    def recommend(search: Any) -> None:
        task.answer = search.mean.copy()

    for seed in itertools.count(task.seed, RESTARTS + 1):
        arguments = {"options": options | {"seed": seed}, "restarts": RESTARTS, "callback": [recommend]}
        if problem.is_constrained:
            f, g = task.value_and_constraints()
            cma.fmin_con2(f, lambda: next(starts), sigma0, g, **arguments)
        else:
            cma.fmin2(task.value, lambda: next(starts), sigma0, **arguments)


def least_squares(task: Task) -> None:
    def residuals(x: Array) -> Array:
        return np.nan_to_num(task.problem.objective(x), nan=FAILURE**0.5).clip(-(FAILURE**0.5), FAILURE**0.5)

    for x0 in task.starts():
        optimize.least_squares(residuals, x0, bounds=_box(task))


def slsqp(task: Task) -> None:
    for x0 in task.starts():
        f, g = task.value_and_constraints()
        constraints = optimize.NonlinearConstraint(g, -np.inf, 0)
        optimize.minimize(f, x0, method="SLSQP", bounds=_box(task), constraints=constraints)


def differential_evolution(task: Task) -> None:
    random = np.random.default_rng(task.seed)
    while True:
        f: Callable[[Array], float] = task.value
        constraints = []
        if task.problem.is_constrained:
            f, g = task.value_and_constraints()
            constraints.append(optimize.NonlinearConstraint(g, -np.inf, 0))
        integrality = task.problem.integrality
        optimize.differential_evolution(f, _box(task), seed=random, constraints=constraints, integrality=integrality)


def dual_annealing(task: Task) -> None:
    random = np.random.default_rng(task.seed)
    for x0 in task.starts():
        optimize.dual_annealing(task.value, _box(task), seed=random, x0=x0)


def snes(task: Task) -> None:
    """PINTS' separable natural evolution strategy."""
    np.random.seed(task.seed)  # noqa: NPY002 (PINTS draws from the global generator)
    search = mt.require("pints", extra="applications").SNES(task.problem.x0, STEP_WITHOUT_BOUNDS)
    while True:
        search.tell([task.value(x) for x in search.ask()])
        task.answer = np.array(search.x_guessed())


def _box(task: Task) -> optimize.Bounds:
    return optimize.Bounds(*np.asarray(task.problem.bounds).T)


PEERS: dict[str, Callable[[Task], None]] = {
    "ipop": ipop,
    "least-squares": least_squares,
    "slsqp": slsqp,
    "de": differential_evolution,
    "dual-annealing": dual_annealing,
    "snes": snes,
}
PEERS_OF_JOB = {
    "calibration": ("ipop", "least-squares", "de"),
    "design": ("ipop", "slsqp", "de"),
    "policies": ("ipop", "snes"),
    "hard": ("ipop", "de", "dual-annealing"),
}
