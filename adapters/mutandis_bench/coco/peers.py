"""The other libraries' optimisers, each run until the referee ends it or it gives up."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.coco.problem import Problem

RESTARTS = 9
# SciPy's default of 1e-6 would stop SLSQP short of the last targets.
SLSQP_TOLERANCE = 1e-12


def ipop(problem: Problem) -> None:
    """pycma's IPOP-CMA-ES; it is told of bounds and integer variables where there are any."""
    options = {}
    if problem.round_size is not None:
        default_popsize = 4 + int(3 * math.log(len(problem.x0)))
        options["popsize"] = problem.round_size * math.ceil(default_popsize / problem.round_size)
    _fmin(problem, "fmin2", options)


def diagonal(problem: Problem) -> None:
    """pycma with a diagonal covariance."""
    _fmin(problem, "fmin2", {"CMA_diagonal": True})


def lq(problem: Problem) -> None:
    """pycma's lq-CMA-ES, which ranks by a linear or quadratic surrogate."""
    _fmin(problem, "fmin_lq_surr2", {})


def noise_handler(problem: Problem) -> None:
    """pycma with its uncertainty handling."""
    handler = mt.require("cma", extra="bench").NoiseHandler(len(problem.x0))
    _fmin(problem, "fmin2", {}, noise_handler=handler)


def lagrangian(problem: Problem) -> None:
    """pycma's augmented Lagrangian."""
    _fmin(problem, "fmin_con2", {}, constraints=problem.constraints)


def lra(problem: Problem) -> None:
    """The cmaes package with learning-rate adaptation, which keeps the default population."""
    cmaes = mt.require("cmaes", extra="bench")
    for restart, x0 in enumerate(_starts(problem)):
        search = cmaes.CMA(x0, problem.sigma0, seed=problem.seed + restart, lr_adapt=True)
        while not search.should_stop():
            points = [search.ask() for _ in range(search.population_size)]
            search.tell([(x, problem.objective(x)) for x in points])
            problem.recommend(search.mean)


def margin(problem: Problem) -> None:
    """The cmaes package's CMA-ES with margin, restarted with twice the population."""
    cmaes = mt.require("cmaes", extra="bench")
    steps, covariance = np.array(problem.integrality, float), np.diag(np.square(problem.sigma0))
    popsize = None
    for restart, x0 in enumerate(_starts(problem)):
        options = {"seed": problem.seed + restart, "population_size": popsize, "cov": covariance.copy()}
        search = cmaes.CMAwM(x0, 1.0, problem.bounds, steps, **options)
        while not search.should_stop():
            pairs = [search.ask() for _ in range(search.population_size)]
            search.tell([(raw, problem.objective(rounded)) for rounded, raw in pairs])
        popsize = 2 * search.population_size


def slsqp(problem: Problem) -> None:
    """SciPy's SLSQP with finite differences and restarts."""
    from scipy.optimize import minimize

    g = problem.constraints
    constraints = () if g is None else {"type": "ineq", "fun": lambda x: -g(x)}
    options = {"ftol": SLSQP_TOLERANCE, "maxiter": problem.budget}
    for x0 in _starts(problem):
        minimize(problem.objective, x0, method="SLSQP", constraints=constraints, options=options)


def ngopt(problem: Problem) -> None:
    """Nevergrad's NGOpt."""
    search = nevergrad_optimizer("NGOpt", problem.x0, problem.sigma0, problem.budget, problem.seed)
    for _ in range(problem.budget):
        candidate = search.ask()
        search.tell(candidate, problem.objective(candidate.value))


def nevergrad_optimizer(name: str, x0: np.ndarray, sigma0: Any, budget: int | None, seed: int) -> Any:
    nevergrad = mt.require("nevergrad", extra="peers")
    np.random.seed(seed)  # noqa: NPY002 (some of its optimisers draw from the global generator)
    space = nevergrad.p.Array(init=x0).set_mutation(sigma=sigma0)
    space.random_state = np.random.RandomState(seed)
    return nevergrad.optimizers.registry[name](space, budget=budget)


def _starts(problem: Problem) -> Iterator[np.ndarray]:
    yield problem.x0.copy()
    yield from (problem.restart_point() for _ in itertools.count())


def _fmin(problem: Problem, function: str, options: dict[str, Any], **arguments: Any) -> None:
    """Call one of pycma's functions, with restarts that double the population. Its answer is its mean."""
    fmin = getattr(mt.require("cma", extra="bench"), function)
    options = {"verbose": -9, "seed": problem.seed, "maxfevals": problem.budget, **options}
    sigma0 = problem.sigma0
    if np.ndim(sigma0):
        sigma0, options["CMA_stds"] = 1.0, sigma0
    if problem.bounds is not None:
        options["bounds"] = problem.bounds.T.tolist()
    if problem.integrality is not None:
        options["integer_variables"] = np.flatnonzero(problem.integrality).tolist()
    starts = _starts(problem)
    arguments |= {
        "options": options,
        "restarts": RESTARTS,
        "callback": [lambda es: problem.recommend(es.mean)],
    }
    fmin(problem.objective, lambda: next(starts), sigma0, **arguments)


PEERS: dict[str, Callable[[Problem], None]] = {
    "ipop": ipop,
    "lq": lq,
    "lra": lra,
    "ngopt": ngopt,
    "slsqp": slsqp,
    "lagrangian": lagrangian,
    "margin": margin,
    "noise-handler": noise_handler,
    "diagonal": diagonal,
}
