"""The sampler's strategy and options, and the optimisers made from them."""

import hashlib
import json
from numbers import Integral
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_optuna.points import NamedPoints

_SET_BY_THE_STUDY = {
    "x0": "study.enqueue_trial(params)",
    "bounds": "the ranges of trial.suggest_float",
    "integrality": "trial.suggest_int",
    "constraints": "constraints_func=..., or trial.set_constraint(key, value)",
    "maximize": 'optuna.create_study(direction="maximize")',
    "objectives": "optuna.create_study(directions=[...])",
    "residuals": "mt.least_squares, since a trial has no residuals",
}
# What `mt.restore` may change, so that a change needs no new search.
_CHANGEABLE = ("budget", "target", "xtol", "ftol")
# A study never ends at convergence. Its few trials go further in a trust region than in finite differences.
_DEFAULTS: dict[Any, dict[str, Any]] = {"auto": {"restarts": True, "without": "descent"}, "cma": {"restarts": True}}


class Settings:
    """The arguments of `MutandisSampler`, checked."""

    def __init__(self, strategy: str | type[mt.Strategy], seed: Any, sigma0: float, options: dict[str, Any]) -> None:
        for name, remedy in _SET_BY_THE_STUDY.items():
            if name in options:
                raise TypeError(f"MutandisSampler takes no {name}; use {remedy}")
        if not (isinstance(sigma0, int | float | np.floating) and 0 < sigma0 <= 1):
            raise ValueError(f"sigma0 is a share of each parameter's range, above 0 and at most 1; got {sigma0!r}")
        if not (seed is None or (isinstance(seed, Integral) and int(seed) >= 0)):
            raise ValueError(f"seed must be None or a whole number from 0 up, got {seed!r}")
        mt.create(strategy, [0.0, 0.0], **options)  # refuses bad arguments before the first trial
        self.strategy = strategy
        self.sigma0 = float(sigma0)
        self.options = options
        self._seed = seed

    def seed(self, *purpose: int | str) -> int | None:
        """A seed for one purpose, so that workers with equal settings do not repeat each other's points."""
        return None if self._seed is None else int(_digest([self._seed, *purpose])[:8], 16)

    def check(self, maximize: list[bool]) -> None:
        """Refuse a study whose objectives these settings cannot serve. `maximize` has one entry for each."""
        if len(maximize) > 1:
            mt.create(self.strategy, [0.0, 0.0], **_directions(maximize), **self.options)

    def name(self, maximize: list[bool]) -> str:
        """What tells these settings from others in a study. Of a part, only the class counts."""
        options = {key: value for key, value in self.options.items() if key not in _CHANGEABLE}
        return _digest([self.strategy, self.sigma0, options, *maximize])

    def create(self, points: NamedPoints, maximize: list[bool], number: int) -> mt.Optimizer:
        """The optimiser of a search that begins at trial `number`."""
        return mt.create(
            self.strategy,
            **points.problem(self.sigma0),
            **_directions(maximize),
            seed=self.seed(number),
            **_DEFAULTS.get(self.strategy, {}) | self.options,
        )

    def restore(self, state: dict[str, Any]) -> mt.Optimizer:
        """The optimiser of a stored search, with the user's own parts."""
        given = {"strategy": self.strategy, **self.options}
        code = {key for key, entry in state["recipe"].items() if "code" in entry}
        return mt.restore(state, **{key: given[key] for key in given.keys() & {*code, *_CHANGEABLE}})


def _directions(maximize: list[bool]) -> dict[str, Any]:
    """The argument of `mt.create` that states them."""
    if len(maximize) == 1:
        return {"maximize": maximize[0]}
    return {"objectives": ["max" if higher else "min" for higher in maximize]}


def _digest(value: Any) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, np.ndarray | np.generic):
            return other.tolist()
        return getattr(other, "__name__", type(other).__name__)

    return hashlib.sha256(json.dumps(value, sort_keys=True, default=plain).encode()).hexdigest()[:12]
