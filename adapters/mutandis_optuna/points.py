"""Optuna's distributions as a space of mutandis, and the map between its points and a trial's parameters."""

import math
from dataclasses import replace
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

import mutandis as mt
from mutandis_optuna.conditions import Conditions, values_of
from mutandis_optuna.shares import Range, at_share, nearest, share_of, within

Point = dict[str, Any]

# A space counts whole numbers up to this, and takes ranges between these two sizes.
MOST_STEPS, NARROWEST, WIDEST = 10**12, 1e-50, 1e50


class Plain:
    """A range that `mt.Real` or `mt.Integer` states as it is."""

    def __init__(self, distribution: Range) -> None:
        self.distribution = distribution
        low, high = distribution.low, distribution.high
        kind = mt.Integer if isinstance(distribution, IntDistribution) else mt.Real
        self.variable = kind(low, high, log=distribution.log)
        self.middle = at_share(distribution, 0.5)
        self.width = math.log(high) - math.log(low) if distribution.log else high - low

    def decode(self, value: Any) -> Any:
        """The parameter that a value of the variable stands for."""
        return value

    def encode(self, param: Any) -> float | None:
        """The inverse of `decode`; None if `param` is out of range."""
        return within(self.distribution, param)


class Scaled:
    """A range with a `step`, as the number of steps; or one of extreme size, as the share of the way through it."""

    def __init__(self, distribution: Range) -> None:
        self.distribution = distribution
        low, high, step = distribution.low, distribution.high, distribution.step
        steps = math.inf if step is None or distribution.log else (high - low) / step
        self.is_counted = steps <= MOST_STEPS
        self.width = round(steps) if self.is_counted else 1
        self.variable = mt.Integer(0, self.width) if self.is_counted else mt.Real(0, 1)
        self.middle = round(self.width / 2) if self.is_counted else 0.5

    def decode(self, value: float) -> float:
        return at_share(self.distribution, value / self.width)

    def encode(self, param: Any) -> float | None:
        if (number := within(self.distribution, param)) is None:
            return None
        share = share_of(self.distribution, number)
        return round(share * self.width) if self.is_counted else share


class Positions:
    """A choice among positions, since the storage must hold the points and may not hold the choices."""

    width = 1
    middle = 0

    def __init__(self, distribution: CategoricalDistribution) -> None:
        self.distribution = distribution
        self.variable = mt.Choice(range(len(distribution.choices)))

    def decode(self, value: int) -> Any:
        return self.distribution.choices[value]

    def encode(self, param: Any) -> int:
        return int(self.distribution.to_internal_repr(param))


class NamedPoints:
    """A point is a dict with the names of the parameters, but for those whose condition it does not meet."""

    def __init__(self, space: dict[str, BaseDistribution], conditions: Conditions, shares: list[str]) -> None:
        self._conditions = conditions
        self._shares = shares
        self._parameters = {name: _parameter(distribution) for name, distribution in space.items()}

    def problem(self, sigma0: float) -> dict[str, Any]:
        """The arguments of `mt.create`, with first steps of the share `sigma0` of each range."""
        steps = {name: sigma0 * own.width for name, own in self._parameters.items()}
        for name, own in self._parameters.items():
            if isinstance(own.variable, mt.Integer) and not own.variable.log:
                steps[name] = max(steps[name], 0.5)
        space = {name: replace(own.variable, when=self._when(name)) for name, own in self._parameters.items()}
        return {"x0": space, "sigma0": steps}

    def to_data(self, point: Point) -> Point:
        """A point of the optimiser as JSON data."""
        return point

    def params(self, point: Point) -> dict[str, Any]:
        """The parameters that `point` stands for."""
        return {name: own.decode(point[name]) for name, own in self._parameters.items() if name in point}

    def locate(self, trial: FrozenTrial, guess: Point, sampled: bool) -> Point | None:
        """Where `trial` was evaluated; None if that is out of range.

        `guess` supplies the parameters that the trial did not use. If it is the point that was `sampled` for the
        trial, its numbers are kept to the last bit wherever the trial followed them.
        """
        point = {name: own.middle for name, own in self._parameters.items()} | guess
        for name in self._parameters.keys() & trial.params:
            if not (sampled and name in guess and self._has_followed(trial, name, guess[name])):
                point[name] = self._encoded(trial, name)
        return None if None in point.values() else point

    def _when(self, name: str) -> dict[str, list[Any]] | None:
        if name not in self._conditions:
            return None
        parent, without = self._conditions[name]
        own = self._parameters[parent]
        values = [value for value in values_of(own.distribution) if value not in without]
        return {parent: values if isinstance(own, Positions) else [own.encode(value) for value in values]}

    def _has_followed(self, trial: FrozenTrial, name: str, sample: Any) -> bool:
        """Whether `trial` took the number that `sample` stands for, or the nearest that its own range allows."""
        own, stated = self._parameters[name], trial.distributions[name]
        if not isinstance(stated, Range):
            return False
        if name in self._shares:
            return bool(trial.params[name] == at_share(stated, sample))
        return trial.params[name] in (own.decode(sample), nearest(stated, own.decode(sample)))

    def _encoded(self, trial: FrozenTrial, name: str) -> float | None:
        param, stated = trial.params[name], trial.distributions[name]
        if name not in self._shares or not isinstance(stated, Range):
            return self._parameters[name].encode(param)
        if (number := within(stated, param)) is None:
            return None
        return 0.5 if stated.single() else share_of(stated, number)


def _parameter(distribution: BaseDistribution) -> Plain | Scaled | Positions:
    if isinstance(distribution, CategoricalDistribution):
        return Positions(distribution)
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(f"MutandisSampler takes float, integer and categorical distributions, got {distribution!r}")
    size = max(abs(distribution.low), abs(distribution.high))
    if isinstance(distribution, IntDistribution):
        is_plain = distribution.step == 1 and size <= MOST_STEPS
    else:
        is_plain = distribution.step is None and size <= WIDEST and distribution.high - distribution.low >= NARROWEST
    return Plain(distribution) if is_plain else Scaled(distribution)
