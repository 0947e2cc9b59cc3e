"""Strategies and their parts, under names in Nevergrad's registry."""

import math
from numbers import Real
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization.base import ConfiguredOptimizer

import mutandis as mt
from mutandis_nevergrad.optimizer import MutandisOptimizer

# The arguments of `mt.create` that Nevergrad has its own way to state.
STATED_BY_NEVERGRAD = {
    "x0": "give the parameter an initial value",
    "sigma0": "use scale=..., or the parameter's set_mutation(sigma=...)",
    "bounds": "give the parameter lower= and upper=",
    "integrality": "use the parameter's set_integer_casting()",
    "constraints": "use parametrization.register_cheap_constraint()",
    "budget": "pass it when you make the optimiser",
    "seed": "use parametrization.random_state.seed()",
    "maximize": "negate the loss",
    "objectives": "tell a list of losses",
    "residuals": "tell their sum of squares, or use mt.least_squares",
    "target": "use ng.callbacks.EarlyStopping",
}
ACRONYMS = ("cma", "egs")


class ParametrizedMutandis(ConfiguredOptimizer):
    """A strategy with its parts, to be called like any of Nevergrad's optimisers.

    Args:
        strategy: A name from `mt.STRATEGIES`, or a subclass of `mt.Strategy`.
        scale: The first step size, in units of each parameter's own `sigma`. By default it is 1 where "auto" begins
            with a local search: on one loss of real variables, unless they are declared noisy. Otherwise it is
            √(ln budget / n), and at most 1.
        options: Those of `mt.create`, such as `popsize`, `step_size`, `handler` and `noisy`.

    Raises:
        TypeError: For an unknown option, or one that the parametrization states, such as `bounds`.
        ValueError: For an unknown strategy, or a value out of range.

    Example:
        >>> optimizer = ParametrizedMutandis("cma", popsize=12)(parametrization=3, budget=300)
        >>> optimizer.parametrization.random_state.seed(1)
        >>> optimizer.minimize(lambda x: float(((x - 1) ** 2).sum())).loss < 0.01
        True
    """

    def __init__(self, strategy: str | type[mt.Strategy] = "auto", scale: float | None = None, **options: Any) -> None:
        _check(strategy, scale, options)
        named = {"strategy": strategy, "scale": scale}
        super().__init__(MutandisOptimizer, named | {"options": options}, as_config=True)
        # Nevergrad wants one key for each parameter above, but rebuilds an equal object from `**_config`.
        self._config = named | options
        self.name = f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._config.items())})"


def register(name: str, strategy: str | type[mt.Strategy] = "auto", **options: Any) -> ParametrizedMutandis:
    """Put `ParametrizedMutandis(strategy, **options)` in `ng.optimizers.registry`, and return it.

    Args:
        name: Its name in the registry.
        strategy: A name from `mt.STRATEGIES`, or a subclass of `mt.Strategy`.
        options: Those of `ParametrizedMutandis`.

    Returns:
        The configured optimiser, which now has that name.

    Raises:
        TypeError: For an option that `ParametrizedMutandis` refuses.
        ValueError: If the name is taken, the strategy is unknown, or a value is out of range.

    Example:
        >>> wide = register("WideCMA", "cma", scale=3)
        >>> ng.optimizers.registry["WideCMA"] is wide
        True
        >>> ng.optimizers.registry.unregister("WideCMA")
    """
    if name in ng.optimizers.registry:
        raise ValueError(
            f"Nevergrad already has an optimiser named {name!r}; choose another name, "
            f"or first call ng.optimizers.registry.unregister({name!r})"
        )
    configured = ParametrizedMutandis(strategy, **options)
    configured.set_name(name, register=True)
    return configured


def _check(strategy: str | type[mt.Strategy], scale: Any, options: dict[str, Any]) -> None:
    """Refuse now what would otherwise fail at the first `ask`."""
    for option in options.keys() & STATED_BY_NEVERGRAD:
        raise TypeError(f"in Nevergrad, {option} is not an option: {STATED_BY_NEVERGRAD[option]}")
    if scale is not None and not (isinstance(scale, Real) and 0 < float(scale) < math.inf):
        raise ValueError(f"scale must be a positive number, got {scale!r}")
    constraints = None if options.get("handler") is None else np.sum
    mt.create(strategy, np.zeros(10), 1.0, constraints=constraints, **options)


def _registered_name(strategy: str) -> str:
    return "Mutandis" + (strategy.upper() if strategy in ACRONYMS else strategy.title().replace("_", ""))


Mutandis = register("Mutandis")
"""The default strategy, "auto". Call it like any of Nevergrad's optimisers.

Example:
    >>> optimizer = Mutandis(parametrization=3, budget=100)
    >>> optimizer.minimize(lambda x: float(((x - 1) ** 2).sum())).loss < 1e-6
    True
"""

for _strategy in mt.STRATEGIES:
    if _strategy != "auto":
        register(_registered_name(_strategy), _strategy)
