"""pycma's functions that run the whole loop."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from mutandis_pycma.options import CMAOptions
from mutandis_pycma.strategy import CMAEvolutionStrategy, listed

# No restart follows these reasons to stop.
FINAL = {"ftarget", "maxfevals", "timeout", "callback"}


def fmin2(
    objective_function: Callable[..., Any] | None,
    x0: Any,
    sigma0: float,
    options: Mapping[str, Any] | None = None,
    args: Iterable[Any] = (),
    gradf: None = None,
    restarts: int = 0,
    restart_from_best: bool = False,
    incpopsize: float = 2,
    eval_initial_x: bool = False,
    parallel_objective: Callable[..., Any] | None = None,
    noise_handler: None = None,
    *,
    bipop: bool = False,
    callback: Any = None,
    init_callback: Any = None,
    constraints: Callable[..., Any] | None = None,
) -> tuple[np.ndarray, CMAEvolutionStrategy]:
    """Minimise `objective_function(x, *args)`, and return the best feasible point and the last run's strategy.

    Args:
        objective_function: Returns a number; NaN is a failed evaluation.
        x0: The start, or a function that returns one for each run.
        sigma0: The first step size.
        options: Those of `CMAEvolutionStrategy`. `maxfevals` and `timeout` span all runs.
        args: Further arguments of the objective.
        gradf: Refused.
        restarts: How many runs may follow the first.
        restart_from_best: Whether they start at the best point so far instead of `x0`.
        incpopsize: The factor on the population at each restart.
        eval_initial_x: Whether each run evaluates its start.
        parallel_objective: Takes a list of points and returns their values, in place of `objective_function`.
        noise_handler: Refused.
        bipop: Refused.
        callback: A function of the strategy, or several, called after each iteration.
        init_callback: The same, called before each run.
        constraints: Returns values that are at most 0 where `x` is feasible. It is called once for each evaluation.
    """
    for name, given, remedy in (
        ("gradf", gradf, "leave it out"),
        ("noise_handler", noise_handler, "use the option 'mutandis': {'noisy': True}"),
        ("bipop", bipop, "restarts alone gives restarts with a growing population"),
    ):
        if given:
            raise ValueError(f"mutandis_pycma has no {name}; {remedy}")
    if not callable(parallel_objective or objective_function):
        raise TypeError(f"the objective must be a function, got {parallel_objective or objective_function!r:.200}")
    if constraints is not None and not callable(constraints):
        raise TypeError(f"constraints must be a function, got {constraints!r:.200}; pass options as options=...")
    args, callbacks, init_callbacks = tuple(args), listed(callback), listed(init_callback)

    def evaluate(solutions: list[np.ndarray]) -> tuple[Any, Any]:
        if parallel_objective is not None:
            values = parallel_objective([x.copy() for x in solutions], *args)
        else:
            values = [objective_function(x.copy(), *args) for x in solutions]  # type: ignore[misc]
        g = [constraints(x.copy()) for x in solutions] if constraints else []
        return values, g if any(map(np.size, g)) else None

    options = CMAOptions(options)
    es = CMAEvolutionStrategy(x0, sigma0, options)
    while True:
        for function in init_callbacks:
            function(es)
        if eval_initial_x:
            es.inject([es.mean])
        reasons = _run(es, evaluate, callbacks)
        if es.result.runs > restarts or FINAL & reasons.keys():
            break
        options.set({"popsize": max(2, int(incpopsize * es.popsize)), "popsize_factor": 1})
        if isinstance(options["seed"], Integral) and options["seed"]:
            options["seed"] += 1
        best = es.best_feasible.x
        earlier, es = es, CMAEvolutionStrategy(best if restart_from_best and best is not None else x0, sigma0, options)
        es._succeed(earlier)
    if es.best_feasible.x is None:
        warnings.warn("no feasible point with a value was found, so the mean is returned", stacklevel=2)
        return es.mean, es
    return es.best_feasible.x.copy(), es


def fmin(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
    """`fmin2` with the older return value: the first eight entries of the result, `stop()`, the strategy, a logger."""
    _, es = fmin2(*args, **kwargs)
    return (*es.result[:8], es.stop(), es, es.logger)


def fmin_con2(
    objective_function: Callable[..., Any],
    x0: Any,
    sigma0: float,
    constraints: Callable[..., Any] | None = None,
    find_feasible_first: bool = False,
    find_feasible_final: bool = False,
    kwargs_confit: None = None,
    **kwargs_fmin: Any,
) -> tuple[np.ndarray, CMAEvolutionStrategy]:
    """`fmin2` subject to `constraints(x) <= 0`.

    The answer is feasible whenever an evaluated point was, with or without `find_feasible_final`. With
    `find_feasible_first`, the search starts at a feasible point, which is found without calling the objective.
    """
    if isinstance(find_feasible_first, Mapping) or isinstance(find_feasible_final, Mapping):
        raise ValueError("fmin_con2 takes its options only by keyword, as options={...}")
    if kwargs_confit:
        raise ValueError("mutandis_pycma has no kwargs_confit; use the option 'mutandis': {'handler': ...}")
    if find_feasible_first and constraints is not None:
        options = CMAOptions(kwargs_fmin.get("options"), ftarget=0, verbose=-9, eval_final_mean=False)
        x0, _ = fmin2(lambda x: np.maximum(constraints(x), 0).sum(), x0, sigma0, options, eval_initial_x=True)
        kwargs_fmin["eval_initial_x"] = True
    return fmin2(objective_function, x0, sigma0, constraints=constraints, **kwargs_fmin)


def _run(
    es: CMAEvolutionStrategy, evaluate: Callable[..., tuple[Any, Any]], callbacks: list[Callable[..., Any]]
) -> dict[str, Any]:
    """Take `es` to its end, and return the reasons for that."""
    while not (reasons := es.stop()):
        solutions = es.ask()
        values, constraints = evaluate(solutions)
        es.tell(solutions, values, constraints_values=constraints)
        for function in callbacks:
            function(es)
        es.disp()
    if es.opts["eval_final_mean"]:
        mean = [es.mean]
        values, constraints = evaluate(mean)
        es._count(mean, np.ravel(values), constraints)
    if es._interval(None):
        es.result_pretty()
    return reasons
