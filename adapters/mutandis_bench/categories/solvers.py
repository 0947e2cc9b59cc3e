"""How each optimiser is given a mixed problem: the ranges and the options, and nothing else."""

import numpy as np

import mutandis as mt
from mutandis_bench.categories.problems import EDGE, LEVELS, Family, Function
from mutandis_bench.runner import strategies

PEERS = ("catcmawm", "tpe", "sampler")


def solve(label: str, family: Family, function: Function, budget: int, seed: int) -> None:
    """Let the optimiser named `label` call `function` about `budget` times."""
    if label == "catcmawm":
        _catcmawm(family, function, budget, seed)
    elif label == "tpe":
        _study(mt.require("optuna", extra="optuna").samplers.TPESampler(seed=seed), family, function, budget)
    elif label == "sampler":
        _study(mt.require("mutandis_optuna", extra="optuna").MutandisSampler(seed=seed), family, function, budget)
    else:
        _mutandis(label, family, function, budget, seed)


def _mutandis(label: str, family: Family, function: Function, budget: int, seed: int) -> None:
    name, options = strategies.parse(label)
    choices = {f"c{i}": mt.Choice(range(LEVELS)) for i in range(family.categories)}
    space = {"x": mt.Real(-EDGE, EDGE, shape=family.reals), "z": mt.Integer(-EDGE, EDGE, shape=family.integers)}
    mt.minimize(
        lambda p: function(p["x"], p["z"], np.array([p[key] for key in choices])),
        space | choices,
        strategy=name,
        budget=budget,
        seed=seed,
        **options,
    )


def _catcmawm(family: Family, function: Function, budget: int, seed: int) -> None:
    optimizer = mt.require("cmaes", extra="bench").CatCMAwM(
        x_space=[[-EDGE, EDGE]] * family.reals,
        z_space=[list(range(-EDGE, EDGE + 1))] * family.integers or None,
        c_space=[LEVELS] * family.categories,
        seed=seed,
    )
    for _ in range(0, budget, optimizer.population_size):
        told = []
        for _ in range(optimizer.population_size):
            point = optimizer.ask()
            integers = np.empty(0) if point.z is None else point.z
            told.append((point, function(point.x, integers, point.c.argmax(axis=1))))
        optimizer.tell(told)


def _study(sampler: object, family: Family, function: Function, budget: int) -> None:
    optuna = mt.require("optuna", extra="optuna")
    optuna.logging.set_verbosity("WARNING")
    optuna.create_study(sampler=sampler).optimize(
        lambda trial: function(
            np.array([trial.suggest_float(f"x{i}", -EDGE, EDGE) for i in range(family.reals)]),
            np.array([trial.suggest_int(f"z{i}", -EDGE, EDGE) for i in range(family.integers)]),
            np.array([trial.suggest_categorical(f"c{i}", range(LEVELS)) for i in range(family.categories)]),
        ),
        budget,
    )
