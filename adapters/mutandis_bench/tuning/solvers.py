"""How each optimiser is given a space, in its own terms."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.runner import strategies
from mutandis_bench.tuning.problem import Options, Point, Problem, Range, Variable


def mutandis(label: str, problem: Problem, budget: int, seed: int) -> None:
    name, options = strategies.parse(label)
    space = {key: _in_mutandis(variable) for key, variable in problem.space.items()}
    mt.minimize(problem.objective, space, strategy=name, budget=budget, seed=seed, **options)


def _in_mutandis(variable: Variable) -> Any:
    when = dict(variable.when) or None
    if isinstance(variable, Options):
        return mt.Choice(variable.options, ordered=variable.ordered, when=when)
    kind: Any = mt.Integer if variable.is_whole else mt.Real
    step = {} if variable.step is None else {"step": variable.step}
    return kind(variable.low, variable.high, log=variable.log, when=when, **step)


def earlier_release(problem: Problem, budget: int, seed: int) -> None:
    """The default strategy of release 0.2.0, which knows no conditions, and gets levels and steps by their index."""
    if "when" in inspect.signature(mt.Real).parameters:
        raise UsageError("to run 0.2.0, put that release's src before this one's on PYTHONPATH")
    levels = {key: _levels(variable) for key, variable in problem.space.items()}
    space: dict[str, Any] = {}
    for key, variable in problem.space.items():
        if levels[key]:
            space[key] = mt.Integer(0, len(levels[key]) - 1)
        elif isinstance(variable, Options):
            space[key] = mt.Choice(variable.options)
        else:
            kind: Any = mt.Integer if variable.is_whole else mt.Real
            space[key] = kind(variable.low, variable.high, log=variable.log)

    def objective(flat: Point) -> float:
        return problem.objective(_point(problem, lambda key, _: levels[key][flat[key]] if levels[key] else flat[key]))

    mt.minimize(objective, space, budget=budget, seed=seed)


def _levels(variable: Variable) -> Sequence[Any]:
    """The values of an ordered or stepped variable. Any other has none."""
    if isinstance(variable, Options):
        return variable.options if variable.ordered else []
    if variable.step is None:
        return []
    return [variable.low + i * variable.step for i in range(1 + round((variable.high - variable.low) / variable.step))]


def _study(sampler: str, problem: Problem, budget: int, seed: int) -> None:
    optuna = mt.require("optuna", extra="tuning")
    optuna.logging.set_verbosity("ERROR")
    if sampler == "GPSampler":
        mt.require("torch", extra="tuning").set_num_threads(1)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.optimize(lambda trial: problem.objective(_point(problem, partial(_suggest, trial))), budget)


def _suggest(trial: Any, key: str, variable: Variable) -> Any:
    if isinstance(variable, Range) and variable.is_whole:
        return trial.suggest_int(key, variable.low, variable.high, step=variable.step or 1, log=variable.log)
    if isinstance(variable, Range):
        return trial.suggest_float(key, variable.low, variable.high, step=variable.step, log=variable.log)
    if variable.ordered:
        return variable.options[trial.suggest_int(key, 0, len(variable.options) - 1)]
    return trial.suggest_categorical(key, variable.options)


def _point(problem: Problem, choose: Callable[[str, Variable], Any]) -> Point:
    """Choose a value for each variable that exists, given the choices before it."""
    point: dict[str, Any] = {}
    for key, variable in problem.space.items():
        if variable.exists_in(point):
            point[key] = choose(key, variable)
    return point


PEERS: dict[str, Callable[[Problem, int, int], None]] = {
    "tpe": partial(_study, "TPESampler"),
    "gp": partial(_study, "GPSampler"),
    "0.2.0": earlier_release,
}
