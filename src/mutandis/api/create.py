"""An optimiser for a loop of the user's own: a new one, or one from stored state."""

from collections.abc import Sequence
from typing import Any

from mutandis.api.assemble import assemble, reassemble
from mutandis.api.optimizer import Optimizer
from mutandis.constraints.handler import Handler
from mutandis.strategies.base import Strategy


def create(
    name: str | type[Strategy],
    x0: Any,
    sigma0: Any = None,
    *,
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
    residuals: bool = False,
    objectives: int | Sequence[str] | None = None,
    **options: Any,
) -> Optimizer:
    """Make an optimiser that you drive with `ask` and `tell`.

    Args:
        name: A strategy's name, such as "auto" or "cma", or a subclass of `Strategy`.
        x0: The start, as an array of any shape; None for the middle of finite bounds. Or a space: a dict of `Real`,
            `Integer`, `Choice` and plain starts. Points then are dicts, and there are no `bounds` or `integrality`.
        sigma0: The first step size, one for all variables or one each. By default a quarter of each variable's
            range, else it is guessed from the start. For a space, one for all or a dict by name.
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
        residuals: Whether each evaluation gives residuals, as in `least_squares`.
        objectives: How many objectives each evaluation gives, or "min" or "max" for each, as in `pareto`.
        **options: The strategy's own, such as `popsize`, `step_size` and `restarts`. With `residuals`, also `sigma`,
            `absolute_sigma`, `loss`, `f_scale` and `nan_policy`, as in `least_squares`.

    Returns:
        An `Optimizer` that has evaluated nothing.

    Raises:
        ValueError: If an argument has a wrong value, or two parts do not go together.
        TypeError: If an option is unknown, or belongs to another strategy. If it is unknown, the error's attribute
            `option` is its name.

    Example:
        >>> opt = mt.create("cma", [1, 2], bounds=(-5, 5), seed=1)
        >>> while not opt.stop():
        ...     X = opt.ask()
        ...     opt.tell(X, [x @ x for x in X])
        >>> opt.result.converged
        True
    """
    engine = assemble(
        strategy=name,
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
        residuals=residuals,
        objectives=objectives,
        **options,
    )
    return Optimizer(engine)


def restore(state: dict[str, Any], **given: Any) -> Optimizer:
    """Rebuild an optimiser from its `state()`. It continues exactly as the original would have.

    Args:
        state: What `Optimizer.state` gave, in this release or an earlier one.
        **given: What could not be stored, as for `load`. A new `budget`, `target`, `xtol` or `ftol` replaces the
            stored one.

    Returns:
        A new `Optimizer`. `state` is left as it is.

    Raises:
        ValueError: If `state` is damaged, or comes from a later release.
        TypeError: If code is missing from `given`, or something else is in it.

    Example:
        >>> opt = mt.create("cma", [1, 2], budget=100)
        >>> twin = mt.restore(opt.state(), budget=500)
    """
    return Optimizer(reassemble(state, given))
