"""The loop, for users who have none of their own."""

from collections.abc import Callable
from typing import Any

from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.factory import create
from mutandis.result import Result
from mutandis.strategies.base import Strategy


def minimize(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    strategy: str | type[Strategy] = "auto",
    args: tuple[Any, ...] = (),
    **options: Any,
) -> Result:
    """Find the `x` with the lowest `f(x, *args)`."""
    optimizer = create(strategy, x0, sigma0, **options)
    budget = options.get("budget")
    X = optimizer._first_point()
    while True:
        outcomes = [f(x.copy(), *args) for x in X]
        if outcomes and isinstance(outcomes[0], tuple):
            optimizer.tell(X, *zip(*outcomes, strict=True))
        else:
            optimizer.tell(X, outcomes)
        if optimizer.stop():
            return optimizer.result
        try:
            X = optimizer.ask(
                optimizer.popsize if budget is None else min(optimizer.popsize, budget - optimizer.nfev)
            )
        except NoFeasiblePoint:
            return optimizer.result


def maximize(f: Callable[..., Any], x0: Any, sigma0: Any = None, **options: Any) -> Result:
    """Find the `x` with the highest `f(x, *args)`."""
    return minimize(f, x0, sigma0, maximize=True, **options)
