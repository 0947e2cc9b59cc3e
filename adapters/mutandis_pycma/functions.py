"""pycma's functions that run the whole loop."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from mutandis_pycma.options import CMAOptions
from mutandis_pycma.problem import read_seed
from mutandis_pycma.restarts import Restarts
from mutandis_pycma.strategy import CMAEvolutionStrategy, as_float, listed

# No restart follows these reasons to stop.
FINAL = {"ftarget", "maxfevals", "timeout", "callback"}


def fmin2(
    objective_function: Callable[..., Any] | None,
    x0: Any,
    sigma0: float,
    options: Mapping[str, Any] | None = None,
    args: Iterable[Any] = (),
    gradf: None = None,
    restarts: int | Mapping[str, float] = 0,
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
        objective_function: Returns a number. A point with NaN or None is replaced by a new one, and is not counted.
        x0: The start, or a function that returns one for each run.
        sigma0: The first step size.
        options: Those of `CMAEvolutionStrategy`. `maxfevals` and `timeout` span all runs.
        args: Further arguments of the objective.
        gradf: Refused.
        restarts: How many runs may follow the first; or a dict of that, `maxrestarts`, and of `maxfevals`, past which
            no further run begins.
        restart_from_best: Whether they start at the best point so far instead of `x0`.
        incpopsize: The factor on the population at each restart.
        eval_initial_x: Whether each run evaluates its start.
        parallel_objective: Takes a list of points and returns their values, in place of `objective_function`.
        noise_handler: Refused.
        bipop: Whether runs with small populations and steps come between the `restarts`.
        callback: A function of the strategy, or several, called after each iteration.
        init_callback: The same, called before each run.
        constraints: Returns values that are at most 0 where `x` is feasible. It is called once for each evaluation.

    Returns:
        The best feasible point, or the mean with a warning if there is none; and the strategy.

    Raises:
        TypeError: For an argument of the wrong kind.
        ValueError: For an argument or option that is not supported. Both are raised before any evaluation.

    Example:
        >>> options = {"ftarget": 1e-9, "seed": 1, "verbose": -9}
        >>> x, es = cma.fmin2(cma.ff.rastrigin, [3, 3], 2, options, restarts=9, bipop=True)
        >>> es.result.fbest <= 1e-9
        True
    """
    for name, given, remedy in (
        ("gradf", gradf, "leave it out"),
        ("noise_handler", noise_handler, "use the option 'mutandis': {'noisy': True}"),
    ):
        if given:
            raise ValueError(f"mutandis_pycma has no {name}; {remedy}")
    if not callable(parallel_objective or objective_function):
        raise TypeError(f"the objective must be a function, got {parallel_objective or objective_function!r:.200}")
    if constraints is not None and not callable(constraints):
        raise TypeError(f"constraints must be a function, got {constraints!r:.200}; pass options as options=...")
    args = tuple(args)
    callbacks = listed(callback)
    init_callbacks = listed(init_callback)

    def evaluate(solutions: list[np.ndarray]) -> list[Any]:
        if parallel_objective is not None:
            return list(parallel_objective([x.copy() for x in solutions], *args))
        return [objective_function(x.copy(), *args) for x in solutions]  # type: ignore[misc]

    options = CMAOptions(options)
    es = CMAEvolutionStrategy(x0, sigma0, options)
    seed = read_seed(options["seed"]) if bipop else None
    schedule = Restarts(es.popsize, restarts or 0, incpopsize, bipop or 0, seed)
    while True:
        for function in init_callbacks:
            function(es)
        if eval_initial_x:
            es.inject([es.mean])
        reasons = _run(es, evaluate, constraints, callbacks)
        if FINAL & reasons.keys() or (restart := schedule.after(es.countevals)) is None:
            break
        popsize, sigma_factor, most_iterations = restart
        options.set({"popsize": popsize, "popsize_factor": 1})
        if isinstance(options["seed"], Integral) and options["seed"]:
            options["seed"] += 1
        earlier = es
        best = earlier.best_feasible.x
        start = best if restart_from_best and best is not None else x0
        es = CMAEvolutionStrategy(start, np.multiply(sigma_factor, sigma0), options)
        es.opts["maxiter"] = min(es.opts["maxiter"], most_iterations)
        es._continue_from(earlier)
    if es.best_feasible.x is None:
        warnings.warn("no feasible point with a value was found, so the mean is returned", stacklevel=2)
        return es.mean.copy(), es
    return es.best_feasible.x.copy(), es


def fmin(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
    """`fmin2` with pycma's older return value.

    Args:
        args: Those of `fmin2`.
        kwargs: Those of `fmin2`.

    Returns:
        The first eight entries of the result, from `xbest` and `fbest` on; then `stop()`, the strategy and its logger.

    Example:
        >>> xbest, fbest, *rest = cma.fmin(cma.ff.sphere, [1, 1], 0.5, {"seed": 1, "verbose": -9})
        >>> fbest < 1e-12
        True
    """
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

    Args:
        objective_function: Returns a number. It may be called where a constraint is violated.
        x0: The start, or a function that returns one.
        sigma0: The first step size.
        constraints: Returns values that are at most 0 where `x` is feasible.
        find_feasible_first: Whether to start at a feasible point, which is found without calling the objective.
        find_feasible_final: Without effect: the answer is feasible whenever an evaluated point was.
        kwargs_confit: Refused.
        kwargs_fmin: Further arguments of `fmin2`, such as `options`.

    Returns:
        The best feasible point, or the mean with a warning if there is none; and the strategy.

    Raises:
        ValueError: For options that are not given by keyword, and as `fmin2` does.

    Example:
        >>> x, es = cma.fmin_con2(cma.ff.sphere, [2, 2], 1, lambda x: [1 - x[0]], options={"seed": 1, "verbose": -9})
        >>> round(cma.ff.sphere(x), 6)
        1.0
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
    es: CMAEvolutionStrategy,
    evaluate: Callable[[list[np.ndarray]], list[Any]],
    constraints: Callable[..., Any] | None,
    callbacks: list[Callable[..., Any]],
) -> dict[str, Any]:
    """Take `es` to its end, and return the reasons for that."""

    def constraints_at(solutions: list[np.ndarray]) -> list[Any] | None:
        rows = [constraints(x.copy()) for x in solutions] if constraints else []
        return rows if any(map(np.size, rows)) else None

    while not (reasons := es.stop()):
        solutions, values = es._sample(evaluate)
        es.tell(solutions, values, constraints_values=constraints_at(solutions))
        for function in callbacks:
            function(es)
        es.disp()
    if es.opts["eval_final_mean"]:
        mean = [es._problem.nearest(es.mean)]
        es._count(mean, map(as_float, evaluate(mean)), constraints_at(mean))
    if es._interval(None):
        es.result_pretty()
    return reasons
