"""Builds an engine from names and parts, or from stored state."""

import copy
import inspect
import math
from typing import Any

import numpy as np

from mutandis.api.blueprint import Blueprint
from mutandis.api.catalogue import STRATEGIES
from mutandis.checkpoint.migrations import FORMAT_VERSION, migrate
from mutandis.checkpoint.migrations.parts import part
from mutandis.checkpoint.recipe import read_recipe, space_difference, write_recipe
from mutandis.checkpoint.state import holds_outdated, is_outdated, revive
from mutandis.common.checks import UnknownOption, choice, count, flag, number
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.core.engine import Engine
from mutandis.core.evidence import rebuild
from mutandis.core.fit.residuals import FIT_OPTIONS, read_fit_options
from mutandis.space.marks import check_marks
from mutandis.space.statement import read_variables
from mutandis.strategies.base import Strategy
from mutandis.strategies.front.coordinator import FrontSearch

# With more objectives nearly every point is on the front, and a search has nothing to go by.
MAX_OBJECTIVES = 5
# What `restore` may change, since no stored state depends on it.
CHANGEABLE = ("budget", "target", "xtol", "ftol")
# What stored data of the wrong form leads to.
DAMAGE = (AttributeError, LookupError, TypeError, ValueError)


def assemble(
    *,
    strategy: str | type[Strategy],
    x0: Any,
    sigma0: Any,
    bounds: Any,
    integrality: Any,
    constraints: Any,
    noisy: bool | None,
    maximize: bool,
    seed: Any = None,
    budget: int | None,
    target: float | None,
    xtol: float,
    ftol: float,
    equality_tolerance: float | None,
    handler: Handler | None,
    residuals: bool = False,
    objectives: Any = None,
    **options: Any,
) -> Engine:
    """A new engine, from the arguments that `create` documents. They are checked here."""
    directions = _directions(objectives, flag("maximize", maximize))
    kind = _strategy_class(strategy, directions)
    options = {key: value for key, value in options.items() if value is not None or key not in _all_options()}
    of_a_fit = (options.keys() & FIT_OPTIONS) - set(options_of(kind)) if flag("residuals", residuals) else set()
    fit = read_fit_options({key: options.pop(key) for key in of_a_fit})
    _check_options(kind, strategy, options)
    variables = read_variables(x0, sigma0, bounds, integrality)
    settings: dict[str, Any] = {
        "noisy": None if noisy is None else flag("noisy", noisy),
        "maximize": flag("maximize", maximize),
        "budget": None if budget is None else count("budget", budget),
        "target": None if target is None or target in (-math.inf, math.inf) else number("target", target),
        "xtol": number("xtol", xtol, least=0),
        "ftol": number("ftol", ftol, least=0),
        "equality_tolerance": None,
        "residuals": flag("residuals", residuals),
        "objectives": directions,
    }
    _check_outputs(settings)
    if equality_tolerance is not None:
        settings["equality_tolerance"] = number("equality_tolerance", equality_tolerance, above=0)
    if isinstance(constraints, list | tuple) and not constraints:
        constraints = None
    cheap = None if constraints is None else Constraints(constraints, variables, settings["equality_tolerance"])
    parts = {"strategy": strategy, "constraints": constraints, "handler": handler}
    blueprint = Blueprint(kind, options, settings, _own_handler(handler), cheap)
    return blueprint.engine(variables, _generator(seed), variables.arguments | settings | fit | parts | options)


def upgraded(state: Any) -> dict[str, Any]:
    """`state` in the present format, if it is the state of an optimiser at all."""
    if not isinstance(state, dict) or not {"version", "recipe", "state"} <= state.keys():
        raise ValueError(f"this is not the state of a mutandis optimiser: {state!r:.100}")
    if state["version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"the state has format version {state['version']!r}, and this mutandis reads up to {FORMAT_VERSION}; "
            "upgrade mutandis"
        )
    try:
        return migrate(state)
    except DAMAGE as error:
        raise ValueError(f"the stored state is damaged: {error!r}") from error


def reassemble(state: Any, given: dict[str, Any]) -> Engine:
    """The engine whose state this is, in any format, with the user's code and any new limits from `given`."""
    state = upgraded(state)
    try:
        recipe = state["recipe"]
        open_to_change = [key for key, entry in recipe.items() if entry.keys() & {"code", "space"} or key in CHANGEABLE]
        arguments = read_recipe(recipe, given)
        old_limits = read_recipe({key: recipe[key] for key in ("budget", "xtol", "ftol")}, {})
        for key in set(options_of(assemble)) - {"seed"} - arguments.keys():
            raise KeyError(key)
    except (AttributeError, LookupError, ValueError) as error:  # a TypeError names code that is missing from `given`
        raise ValueError(f"the stored arguments are damaged: {error!r}") from error
    for key in given.keys() - open_to_change:
        raise TypeError(f"the saved run cannot take {key}=...; it can take {', '.join(open_to_change)}")
    engine = assemble(**arguments)
    if "x0" in given and (difference := space_difference(recipe["x0"], write_recipe(engine.arguments)["x0"])):
        raise ValueError(f"this is not the space of the saved run: {difference}")
    if "marks" in recipe["x0"]:
        check_marks(recipe["x0"]["marks"], engine.arguments["x0"].marks)
    is_stricter = any(arguments[key] < old_limits[key] for key in ("xtol", "ftol"))
    try:
        revive(state["state"], engine)
    except DAMAGE as error:
        raise ValueError(f"the stored state is damaged, or is that of other parts: {error!r}") from error
    _check_constraint_count(engine)
    if is_outdated(part(state, "evolution")["strategy"], engine.strategy):
        try:
            rebuild(engine, state["evidence"], keeps_verdict=not is_stricter)
        except DAMAGE as error:
            raise ValueError(f"the stored evidence is damaged: {error!r}") from error
    if any(arguments[key] != value for key, value in old_limits.items()):
        engine.reconsider(is_stricter)
    if holds_outdated(state["state"], engine):
        engine.measure_if_due()  # a measurement that was under way begins again
    return engine


def _check_constraint_count(engine: Engine) -> None:
    """Refuse restored state whose cheap constraints were others."""
    row, cheap = engine.best.row, engine.task.constraints
    if row is not None and cheap is not None:
        stored = row.constraints.shape[1] - (engine.costly or 0)
        if stored != cheap.count:
            raise ValueError(f"the saved run had {stored} constraints, these give {cheap.count}")


def _strategy_class(name: Any, directions: list[str] | None) -> type[Strategy]:
    is_class = isinstance(name, type) and issubclass(name, Strategy)
    kind: type[Strategy] = name if is_class else STRATEGIES[choice("strategy", name, STRATEGIES)]
    if directions and name == "auto":
        return FrontSearch
    if directions and not kind.several_objectives:
        raise ValueError(
            f"strategy {kind.__name__ if is_class else name!r} ranks points by one value, so it cannot search for "
            'the trade-off between several objectives; use "auto", or minimise a weighted sum'
        )
    return kind


def _directions(objectives: Any, maximize: bool) -> list[str] | None:
    """The direction, "min" or "max", of each of several objectives."""
    if objectives is None:
        return None
    if isinstance(objectives, list | tuple | np.ndarray):
        number_of, directions = len(objectives), [str(choice("direction", item, ("min", "max"))) for item in objectives]
    elif isinstance(objectives, str):
        raise ValueError(f'objectives must be a number, or "min" or "max" for each objective; got {objectives!r}')
    else:
        number_of, directions = count("objectives", objectives), None
    if not 2 <= number_of <= MAX_OBJECTIVES:
        advice = "for one, use mt.minimize" if number_of < 2 else "combine some, or make them constraints"
        raise ValueError(f"a front has 2 to {MAX_OBJECTIVES} objectives, got {number_of}; {advice}")
    if maximize and directions is not None and "min" in directions:
        raise ValueError(f"maximize=True contradicts objectives={objectives!r}; drop maximize")
    return directions or ["max" if maximize else "min"] * number_of


def _check_outputs(settings: dict[str, Any]) -> None:
    """Refuse what has no meaning for residuals or several objectives."""
    if settings["residuals"] and settings["objectives"]:
        raise ValueError("an evaluation gives either residuals or several objectives; drop one of the two arguments")
    if settings["residuals"] and settings["maximize"]:
        raise ValueError("a fit minimises the sum of squares of its residuals; drop maximize")
    if settings["objectives"] and settings["target"] is not None:
        raise ValueError("a front has no one value that could meet a target; end the run by budget or callback")


def options_of(function: Any) -> list[str]:
    """The keyword-only arguments of a function or a class."""
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def _all_options() -> set[str]:
    return {option for strategy in STRATEGIES.values() for option in options_of(strategy)}


def _check_options(strategy: type[Strategy], name: Any, options: dict[str, Any]) -> None:
    own = options_of(strategy)
    for option in options.keys() - own:
        owners = [key for key, other in STRATEGIES.items() if option in options_of(other)]
        if owners:
            raise TypeError(
                f"strategy {name!r} has no option {option!r} (that belongs to {', '.join(owners)}); "
                f"its own are {', '.join(own)}"
            )
        raise UnknownOption.among(option, own + options_of(assemble))


def _generator(seed: Any) -> np.random.Generator:
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(16), "little")
    elif seed is not None and not isinstance(seed, np.random.SeedSequence):
        seed = count("seed", seed, least=0)
    return np.random.Generator(np.random.PCG64(seed))


def _own_handler(given: Any) -> Handler | None:
    if given is not None and not isinstance(given, Handler):
        raise TypeError(f"handler must be an instance of mt.Handler, such as mt.Repair(); got {given!r}")
    return copy.deepcopy(given)
