"""The trade-off between several objectives."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from mutandis.api.minimize import minimize
from mutandis.checkpoint.file import PathLike
from mutandis.constraints.handler import Handler
from mutandis.results.front import Front
from mutandis.strategies.base import Strategy


def pareto(
    f: Callable[..., Any],
    x0: Any,
    sigma0: Any = None,
    *,
    objectives: int | Sequence[str],
    strategy: str | type[Strategy] = "auto",
    bounds: Any = None,
    integrality: Any = None,
    constraints: Any = None,
    noisy: bool | None = None,
    seed: Any = None,
    budget: int | None = None,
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
    callback: Callable[[Front], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    **options: Any,
) -> Front:
    """Find the front of `f(x, *args)`: the points at which no objective can improve without another getting worse.

    The objectives need no scaling, weights or reference point.

    Args:
        f: Returns one number for each objective; or `(objectives, g)` with constraints `g`. A NaN or an infinity
            among the objectives is a failed evaluation.
        objectives: How many there are, from 2 to 5, if all are minimised. Otherwise "min" or "max" for each.
        strategy: "auto", or a subclass of `Strategy` that declares `several_objectives`.
        budget: The evaluations to spend. Without one, the run ends when the front has settled.
        callback: Gets the `Front` so far after each round, and ends the run by returning True.
        **options: These and all other arguments are those of `minimize`. There is no `target`.

    Returns:
        A `Front`, with one row of `x` and of `fun` for each of its points.

    Raises:
        ValueError: If `f` returns a wrong number of values, or the strategy serves only one objective; and as
            `minimize` does.
        TypeError: If `f` returns something other than real numbers, and as `minimize` does.

    Example:
        >>> front = mt.pareto(lambda x: (x @ x, (x - 1) @ (x - 1)), [3, 3], objectives=2, budget=300, seed=1)
        >>> front.x[[0, -1]].round(1) + 0
        array([[0., 0.],
               [1., 1.]])
    """
    if objectives is None:
        raise ValueError('objectives must be their number, or "min" or "max" for each; got None')
    arguments = dict(locals())
    del arguments["options"]
    front = minimize(**arguments, **options)
    assert isinstance(front, Front)
    return front
