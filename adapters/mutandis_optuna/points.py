"""Optuna's distributions as a space of mutandis, and the map between its points and a trial's parameters."""

import math
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

import mutandis as mt
from mutandis_optuna.shares import Range, at_share, share_of, within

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

    def __init__(self, distribution: CategoricalDistribution) -> None:
        self.distribution = distribution
        self.variable = mt.Choice(range(len(distribution.choices)))

    def decode(self, value: int) -> Any:
        return self.distribution.choices[value]

    def encode(self, param: Any) -> int:
        return int(self.distribution.to_internal_repr(param))


class NamedPoints:
    """A point is a dict with the names of the parameters."""

    def __init__(self, space: dict[str, BaseDistribution]) -> None:
        self._parameters = {name: _parameter(distribution) for name, distribution in space.items()}

    def problem(self, sigma0: float) -> dict[str, Any]:
        """The arguments of `mt.create`, with first steps of the share `sigma0` of each range."""
        steps = {name: sigma0 * own.width for name, own in self._parameters.items()}
        for name, own in self._parameters.items():
            if isinstance(own.variable, mt.Integer) and not own.variable.log:
                steps[name] = max(steps[name], 0.5)
        return {"x0": {name: own.variable for name, own in self._parameters.items()}, "sigma0": steps}

    def to_data(self, point: Point) -> Point:
        """A point of the optimiser as JSON data."""
        return point

    def params(self, point: Point) -> dict[str, Any]:
        """The parameters that `point` stands for."""
        return {name: own.decode(point[name]) for name, own in self._parameters.items()}

    def locate(self, trial: FrozenTrial, guess: Point, sampled: bool) -> Point | None:
        """Where `trial` was evaluated; None if that is out of range.

        `guess` supplies the parameters that the trial did not use. If it is the point that was `sampled` for the
        trial, its numbers are kept to the last bit wherever the trial followed them.
        """
        point = dict(guess)
        for name in self._parameters.keys() & trial.params:
            own, param = self._parameters[name], trial.params[name]
            if not sampled or isinstance(own, Positions) or param != own.decode(guess[name]):
                point[name] = own.encode(param)
        return None if None in point.values() else point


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
