"""The loop, for users who have none of their own."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from numbers import Integral
from typing import Any, Literal

from mutandis.api import create as factory
from mutandis.api.resume import resume
from mutandis.checkpoint.file import CheckpointFile, PathLike
from mutandis.common.checks import choice, flag, number, unknown
from mutandis.core.optimizer import Optimizer
from mutandis.loop.ledger import Ledger
from mutandis.loop.objective import Objective
from mutandis.loop.plan import plan
from mutandis.loop.run import Run
from mutandis.results.result import Result
from mutandis.strategies.base import Strategy

logger = logging.getLogger("mutandis")


def minimize(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    strategy: str | type[Strategy] = "auto",
    args: Any = (),
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    synchronous: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    max_time: float | None = None,
    max_eval_time: float | None = None,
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
            where `x` is feasible.
        x0: The start, which is evaluated first; None for the middle of finite bounds.
        sigma0: The first step size, one for all variables or one each.
        strategy: A strategy's name, or a subclass of `Strategy`.
        args: Further arguments of `f`.
        vectorized: Whether `f` takes many points as rows, and returns one value (and one row of `g`) for each.
        workers: The processes to evaluate in, -1 for one a core. With `executor`, the points it gets at a time.
        executor: A `concurrent.futures` executor or a Dask `Client` to evaluate on. It is left running.
        synchronous: Whether to wait for whole generations, which gives the serial run on any number of workers.
            By default each free worker gets a new point at once.
        on_error: Whether an exception in `f` ends the run ("raise") or is a failed evaluation ("skip").
        max_time: The seconds after which this call ends. A serial evaluation under way is finished first.
        max_eval_time: The seconds after which an evaluation has failed. It needs a worker, and starts one if
            there is none.
        checkpoint: A file that keeps every finished evaluation. If it exists, the run in it goes on.
        callback: Gets the `Result` so far after each round, and ends the run by returning True or raising
            StopIteration.
        progress: Whether to show a progress bar.
        history: Whether to keep every evaluation, for `Result.history` and `Result.plot`.
        options: Those of `create`, such as `bounds`, `constraints`, `budget`, `target` and `seed`, and the
            strategy's own.
    """
    if not callable(f):
        raise TypeError(f"f must be the function to optimise, got {f!r:.200}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the result so far, got {callback!r:.200}")
    skip = choice("on_error", on_error, ("raise", "skip")) == "skip"
    loop = plan(
        Objective(f, args if isinstance(args, tuple) else (args,), skip),
        flag("vectorized", vectorized),
        workers,
        executor,
        flag("synchronous", synchronous),
        _seconds("max_eval_time", max_eval_time),
    )
    max_time, progress, history = _seconds("max_time", max_time), flag("progress", progress), flag("history", history)
    seed = options.get("seed")
    ledger = Ledger(_create(strategy, x0, sigma0, options), int(seed) if isinstance(seed, Integral) else None)
    with ExitStack() as stack:
        if checkpoint is not None:
            file = stack.enter_context(closing(CheckpointFile(checkpoint)))
            if file.exists:
                ledger = resume(file, ledger)
                logger.info("resuming %s after %d evaluations", file.path, ledger.finished)
            ledger.file = file
        if not ledger.next_ticket and not ledger.finished:
            ledger.enter(ledger.optimizer._first_point())
        if history:
            if ledger.recorder is None and ledger.optimizer.nfev:
                logger.warning("the checkpoint has no history of its first %d evaluations", ledger.optimizer.nfev)
            ledger.keep_history()
        return Run(ledger, max_time, callback, progress).carry_out(loop)


def maximize(f: Callable[..., Any], x0: Any, sigma0: Any = None, **options: Any) -> Result:
    """Find the `x` with the highest `f(x, *args)`. The arguments are those of `minimize`."""
    return minimize(f, x0, sigma0, maximize=True, **options)


def _seconds(name: str, value: Any) -> float:
    return math.inf if value is None or value == math.inf else number(name, value, above=0)


def _create(strategy: Any, x0: Any, sigma0: Any, options: dict[str, Any]) -> Optimizer:
    """`create`, with the options of `minimize` among the suggestions for a misspelt one."""
    try:
        return factory.create(strategy, x0, sigma0, **options)
    except TypeError:
        kind = factory._named(strategy) if isinstance(strategy, str) else strategy
        valid = [name for owner in (minimize, factory.create, kind) for name in factory._options_of(owner)]
        for option in sorted(options.keys() - valid - factory._all_options()):
            raise TypeError(unknown("option", option, valid)) from None
        raise
