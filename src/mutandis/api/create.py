"""Builds an optimiser from names and parts, or from stored state."""

import copy
import inspect
import math
from typing import Any

import numpy as np

from mutandis.checkpoint.recipe import FORMAT_VERSION, read_recipe
from mutandis.checkpoint.state import revive
from mutandis.common.checks import choice, count, flag, number, unknown
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.core.evolution import Evolution
from mutandis.core.optimizer import Optimizer
from mutandis.core.stopping import Convergence
from mutandis.space.coordinates import Space
from mutandis.space.variables import Variables
from mutandis.strategies import STRATEGIES
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

# Up to this many variables the default handler can afford its linear model.
MODELLED_CONSTRAINTS = 500
# What `restore` may change, since no stored state depends on it.
CHANGEABLE = ("budget", "target", "xtol", "ftol")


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
    equality_tolerance: float = 1e-8,
    handler: Handler | None = None,
    **options: Any,
) -> Optimizer:
    """An optimiser to drive with `ask` and `tell`.

    Args:
        name: A strategy's name, such as "auto" or "cma", or a subclass of `Strategy`.
        x0: The start; None for the middle of finite bounds.
        sigma0: The first step size, one for all variables or one each. By default a quarter of each variable's
            range, else half the size of its start.
        bounds: One (low, high) pair for each variable, with None for an open end; one pair for all; or an object
            with `lb` and `ub`.
        integrality: True for each variable that must be a whole number.
        constraints: A function whose values are at most 0 where `x` is feasible, SciPy's `LinearConstraint` or
            `NonlinearConstraint`, or a list of these. They must be cheap, and defined within the bounds.
        noisy: Whether a point's value varies between evaluations. With None, "auto" finds out and the other
            strategies assume that it does not.
        maximize: Whether higher values are better.
        seed: A whole number or a NumPy generator; one seed gives one run.
        budget: The evaluations to spend.
        target: A value that is good enough.
        xtol: Converged once the steps are below this share of the first ones.
        ftol: Converged once the best values of recent generations agree to this share of their size.
        equality_tolerance: How far an equality constraint may be missed.
        handler: What becomes of infeasible points.
        options: The strategy's own, such as `popsize` and `step_size`.
    """
    strategy = name if isinstance(name, type) and issubclass(name, Strategy) else _named(name)
    options = {key: value for key, value in options.items() if value is not None or key not in _all_options()}
    _check_options(strategy, name, options)
    variables = Variables(x0, sigma0, bounds, integrality)
    settings: dict[str, Any] = {
        "noisy": None if noisy is None else flag("noisy", noisy),
        "maximize": flag("maximize", maximize),
        "budget": None if budget is None else count("budget", budget),
        "target": None if target is None or target in (-math.inf, math.inf) else number("target", target),
        "xtol": number("xtol", xtol, least=0),
        "ftol": number("ftol", ftol, least=0),
        "equality_tolerance": number("equality_tolerance", equality_tolerance, above=0),
    }
    if isinstance(constraints, list | tuple) and not constraints:
        constraints = None
    cheap = None if constraints is None else Constraints(constraints, variables, settings["equality_tolerance"])
    space, n = Space(variables), len(variables.x0)
    task = Task(
        dimension=n,
        start=space.to_search(variables.x0, variables.x0 / space.scale),
        sigma=space.sigma,
        rng=_generator(seed),
        budget=settings["budget"],
        noisy=settings["noisy"],
        space=space,
        constraints=cheap,
        handler=_own_handler(handler, cheap, n),
    )
    evolution = Evolution(strategy(task, **options), Convergence(space, settings["xtol"], settings["ftol"]))
    parts = {"strategy": name, "constraints": constraints, "handler": handler}
    return Optimizer(
        evolution, settings["target"], settings["maximize"], variables.arguments | settings | parts | options
    )


def restore(state: dict[str, Any], **given: Any) -> Optimizer:
    """The optimiser whose `state()` this is, to go on exactly as it would have.

    Code is not stored: pass `constraints`, and any `strategy`, `step_size` or `handler` of your own, again.
    A new `budget`, `target`, `xtol` or `ftol` replaces the stored one.
    """
    if not isinstance(state, dict) or not {"version", "recipe", "state"} <= state.keys():
        raise ValueError(f"this is not the state of a mutandis optimiser: {state!r:.100}")
    if state["version"] != FORMAT_VERSION:
        raise ValueError(
            f"the state has format version {state['version']!r}, and this mutandis reads up to {FORMAT_VERSION}; "
            "upgrade mutandis"
        )
    damage = (KeyError, IndexError, AttributeError, ValueError)
    try:
        open_to_change = [key for key, entry in state["recipe"].items() if "code" in entry or key in CHANGEABLE]
        arguments = read_recipe(state["recipe"], given)
        name = arguments.pop("strategy")
        stored = read_recipe({key: state["recipe"][key] for key in ("budget", "xtol", "ftol")}, {})
    except damage as error:
        raise ValueError(f"the stored arguments are damaged: {error!r}") from error
    for key in given.keys() - open_to_change:
        raise TypeError(f"the saved run cannot take {key}=...; it can take {', '.join(open_to_change)}")
    optimizer = create(name, **arguments)
    try:
        revive(state["state"], optimizer)
    except (*damage, TypeError) as error:
        raise ValueError(f"the stored state is damaged, or is that of other parts: {error!r}") from error
    optimizer._check_constraint_count()
    if any(arguments[key] != value for key, value in stored.items()):
        optimizer._evolution.reasons = {}  # under the new terms, the run may not have ended
    return optimizer


def _named(name: Any) -> type[Strategy]:
    return STRATEGIES[choice("strategy", name, STRATEGIES)]


def _options_of(function: Any) -> list[str]:
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def _all_options() -> set[str]:
    return {option for strategy in STRATEGIES.values() for option in _options_of(strategy)}


def _check_options(strategy: type[Strategy], name: Any, options: dict[str, Any]) -> None:
    own = _options_of(strategy)
    for option in options.keys() - own:
        owners = [key for key, other in STRATEGIES.items() if option in _options_of(other)]
        if owners:
            raise TypeError(
                f"strategy {name!r} has no option {option!r} (that belongs to {', '.join(owners)}); "
                f"its own are {', '.join(own)}"
            )
        raise TypeError(unknown("option", option, own + _options_of(create)))


def _generator(seed: Any) -> np.random.Generator:
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(16), "little")
    elif seed is not None and not isinstance(seed, np.random.SeedSequence):
        seed = count("seed", seed, least=0)
    return np.random.Generator(np.random.PCG64(seed))


def _own_handler(given: Any, cheap: Constraints | None, n: int) -> Handler:
    if given is None:
        given = AugmentedLagrangian() if n <= MODELLED_CONSTRAINTS else FeasibleFirst()
    elif not isinstance(given, Handler):
        raise TypeError(f"handler must be an instance of mt.Handler, such as mt.Repair(); got {given!r}")
    handler = copy.deepcopy(given)
    handler._check(cheap, n)
    return handler
