"""The loop, for users who have none of their own."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from numbers import Integral
from typing import Any, Literal

from mutandis.api.assemble import assemble, options_of
from mutandis.api.resume import resume
from mutandis.checkpoint.file import CheckpointFile, PathLike
from mutandis.common.checks import UnknownOption, choice, flag, number
from mutandis.constraints.handler import Handler
from mutandis.loop.ledger import Ledger
from mutandis.loop.objective import Objective
from mutandis.loop.plan import plan
from mutandis.loop.run import Run
from mutandis.loop.warm_start import WarmStart
from mutandis.results.result import Result
from mutandis.strategies.base import Strategy

logger = logging.getLogger("mutandis")


def minimize(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    strategy: str | type[Strategy] = "auto",
    bounds: Any = None,
    integrality: Any = None,
    constraints: Any = None,
    noisy: bool | None = None,
    maximize: bool = False,
    seed: Any = None,
    budget: int | None = None,
    target: float | None = None,
    xtol: float = 1e-11,
    ftol: float = 1e-15,
    equality_tolerance: float | None = None,
    handler: Handler | None = None,
    args: Any = (),
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    synchronous: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    max_time: float | None = None,
    max_eval_time: float | None = None,
    warm_start: Any = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    **options: Any,
) -> Result:
    """Find the `x` with the lowest `f(x, *args)`.

    An exception that ends the run, Ctrl-C included, carries the `Result` so far as its attribute `result`.

    Args:
        f: Returns a number, NaN for a failed evaluation, or `(value, g)` with constraints `g` that are at most 0
            where `x` is feasible. An `Evaluation` says the same by name, and can add side results.
        x0: The start, which is evaluated first: an array of any shape, or None for the middle of finite bounds. Or a
            space: a dict of `Real`, `Integer`, `Choice` and plain starts. `f` then gets a dict, and there are no
            `bounds` or `integrality`.
        sigma0: The first step size, one for all variables or one each. By default a quarter of each variable's
            range, else it is guessed from the start. For a space, one for all or a dict by name.
        strategy: One of `STRATEGIES`, or a subclass of `Strategy`.
        bounds: One (low, high) pair for each variable, with None for an open end; one pair for all; or an object
            with `lb` and `ub`.
        integrality: One boolean for each variable, true if it must be an integer.
        constraints: A function whose values are at most 0 where `x` is feasible, SciPy's `LinearConstraint` or
            `NonlinearConstraint`, or a list of these. They must be cheap, and defined within the bounds.
        noisy: Whether a point's value varies between evaluations. With None, "auto" finds out and the other
            strategies assume that it does not.
        maximize: Whether higher values are better.
        seed: An integer or a NumPy generator. The same seed gives the same run.
        budget: The number of evaluations to spend. "auto" and "cma" restart after each minimum until it is spent,
            unless `restarts=False`. Without a budget, the run ends at the first minimum.
        target: A value that is good enough. The run ends once a feasible point reaches it.
        xtol: The search has converged once its steps are below `xtol` times the first ones.
        ftol: It has also converged once the best values of recent generations agree to this relative tolerance.
        equality_tolerance: How far an equality constraint may be missed. By default 1e-8, adjusted for a
            constraint whose values are very small or very large.
        handler: What becomes of infeasible points. By default they are evaluated and penalised; with `mt.Repair()`
            they are never evaluated.
        args: Further arguments of `f`.
        vectorized: Whether `f` takes many points as rows, and returns one value (and one row of `g`) for each.
        workers: The number of processes to evaluate in, or -1 for one on each core. With `executor`, the number of
            points that it gets at a time.
        executor: An executor of `concurrent.futures` or submitit, or a Dask `Client`, to evaluate on. It is left
            running.
        synchronous: Whether to wait for each round to finish, which gives the serial run on any number of workers.
            By default each free worker gets a new point at once.
        on_error: Whether an exception in `f` ends the run ("raise") or is a failed evaluation ("skip").
        max_time: The seconds after which this call ends. A serial evaluation under way is finished first.
        max_eval_time: The seconds after which an evaluation has failed. It needs a worker, and starts one if
            there is none.
        warm_start: Earlier evaluations to learn from, as a table with the columns of `Result.history`: a dict of
            columns, a list of rows or a DataFrame. They use no budget. Rows without a value, or outside the space, are
            left out with a warning.
        checkpoint: A file that keeps every finished evaluation. If it exists, the run in it is resumed.
        callback: Gets the `Result` so far after each round, and ends the run by returning True or raising
            StopIteration.
        progress: Whether to show a progress bar.
        history: Whether to keep every evaluation, for `Result.history` and `Result.plot`.
        **options: The strategy's own, such as `popsize`, `step_size` and `restarts`.

    Returns:
        A `Result`, with the best point `x`, its value `fun`, and the `reasons` why the run ended.

    Raises:
        ValueError: If an argument has a wrong value, or `checkpoint` is damaged or holds another run.
        TypeError: If an option is unknown, or `f` returns something other than a number.
        RuntimeError: If another run is writing `checkpoint`.

    Example:
        >>> result = mt.minimize(lambda x: (x[0] - 3) ** 2 + x[1], [0, 1], bounds=(0, 5), budget=300, seed=1)
        >>> result.x.round(3)
        array([3., 0.])
    """
    if not callable(f):
        raise TypeError(f"f must be the function to optimise, got {f!r:.200}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the result so far, got {callback!r:.200}")
    skip = choice("on_error", on_error, ("raise", "skip")) == "skip"
    max_time, progress, history = _seconds("max_time", max_time), flag("progress", progress), flag("history", history)
    try:
        engine = assemble(
            strategy=strategy,
            x0=x0,
            sigma0=sigma0,
            bounds=bounds,
            integrality=integrality,
            constraints=constraints,
            noisy=noisy,
            maximize=maximize,
            seed=seed,
            budget=budget,
            target=target,
            xtol=xtol,
            ftol=ftol,
            equality_tolerance=equality_tolerance,
            handler=handler,
            **options,
        )
    except UnknownOption as error:
        raise UnknownOption.among(error.option, {*error.valid, *options_of(minimize)}) from None
    loop = plan(
        Objective(engine.variables.layout.taking_flat(f), args if isinstance(args, tuple) else (args,), skip),
        flag("vectorized", vectorized),
        workers,
        executor,
        flag("synchronous", synchronous),
        _seconds("max_eval_time", max_eval_time),
    )
    earlier = WarmStart(warm_start, engine)
    ledger = fresh = Ledger(engine, int(seed) if isinstance(seed, Integral) else None)
    with ExitStack() as stack:
        if checkpoint is not None:
            file = stack.enter_context(closing(CheckpointFile(checkpoint)))
            if file.exists:
                ledger = resume(file, ledger)
                logger.info("resuming %s after %d evaluations", file.path, ledger.finished)
                if ledger.has_never_worked():
                    fresh.follow(ledger)
                    ledger = fresh
                elif earlier.points and not ledger.finished:  # the table may have been corrected since
                    ledger = fresh
            ledger.file = file
        if ledger is fresh or ledger.is_blank():
            earlier.begin(ledger)
        else:
            earlier.tell(ledger)
        if earlier.points:
            ledger.blank_engine = partial(assemble, seed=seed, **engine.arguments)
        if history:
            if ledger.recorder is None and ledger.engine.nfev:
                logger.warning("the checkpoint has no history of its first %d evaluations", ledger.engine.nfev)
            ledger.keep_history()
        return Run(ledger, max_time, callback, progress).carry_out(loop)


def maximize(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    strategy: str | type[Strategy] = "auto",
    bounds: Any = None,
    integrality: Any = None,
    constraints: Any = None,
    noisy: bool | None = None,
    seed: Any = None,
    budget: int | None = None,
    target: float | None = None,
    xtol: float = 1e-11,
    ftol: float = 1e-15,
    equality_tolerance: float | None = None,
    handler: Handler | None = None,
    args: Any = (),
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    synchronous: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    max_time: float | None = None,
    max_eval_time: float | None = None,
    warm_start: Any = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    **options: Any,
) -> Result:
    """Find the `x` with the highest `f(x, *args)`.

    Args:
        f: As for `minimize`. Constraints are still feasible where they are at most 0.
        target: A value that is high enough.
        **options: These and all other arguments are those of `minimize`.

    Returns:
        A `Result`, whose `fun` has the sign that `f` gave it.

    Raises:
        ValueError: As `minimize` does.
        TypeError: As `minimize` does.

    Example:
        >>> round(mt.maximize(lambda x: 7 - x @ x, [1, 2], budget=300, seed=1).fun, 6)
        7.0
    """
    arguments = dict(locals())
    del arguments["options"]
    return minimize(**arguments, maximize=True, **options)


def _seconds(name: str, value: Any) -> float:
    return math.inf if value is None or value == math.inf else number(name, value, above=0)
