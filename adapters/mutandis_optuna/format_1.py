"""The points of a search that the first release began: flat arrays, each variable from 0 to its `tops`.

Such a search goes on as it was, until the study's parameters change. No new search has this form.
"""

import math
import zlib
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

Point = list[float]

# A grid has at most this many steps, which a float counts exactly.
FINEST = 2**50


class Number:
    """The share of the way through the range, or the position on a grid over it."""

    def __init__(self, distribution: FloatDistribution | IntDistribution) -> None:
        self.distribution = distribution
        low, high, step = distribution.low, distribution.high, distribution.step
        self.whole = step is not None
        self.ends = (math.log(low), math.log(high)) if distribution.log else (low, high)
        if step is None:
            steps = 1
        elif distribution.log:  # even the two highest whole numbers are more than a step apart
            steps = math.ceil(math.log1p((high - low) / low) * high)
        else:
            steps = round((high - low) / step)
        self.tops = [float(min(steps, FINEST))]

    def decode(self, own: list[float], point: list[float]) -> float:
        """The parameter that the variables `own` of `point` stand for."""
        distribution, share = self.distribution, own[0] / self.tops[0]
        if share in (0, 1):
            return distribution.high if share else distribution.low
        value = (1 - share) * self.ends[0] + share * self.ends[1]
        value = math.exp(value) if distribution.log else value
        if distribution.step is not None:
            value = distribution.low + round((value - distribution.low) / distribution.step) * distribution.step
        return min(max(value, distribution.low), distribution.high)

    def encode(self, value: Any) -> list[float] | None:
        """The variables for `value`; None if it is out of range."""
        value = self.distribution.to_internal_repr(value)
        if not self.distribution.low <= value <= self.distribution.high:
            return None
        value = math.log(value) if self.distribution.log else value
        share = (value / 2 - self.ends[0] / 2) / (self.ends[1] / 2 - self.ends[0] / 2)
        return [float(round(share * self.tops[0])) if self.whole else share]


class Choice:
    """A switch for each choice, so that none lies between two others. Two choices share one switch."""

    def __init__(self, distribution: CategoricalDistribution) -> None:
        self.distribution, self.choices = distribution, distribution.choices
        self.tops = [1.0] * (len(self.choices) if len(self.choices) > 2 else 1)

    def decode(self, own: list[float], point: list[float]) -> Any:
        """The choice that is switched on; if several are, or none, one of them by a lot that `point` fixes."""
        if len(own) == 1:
            return self.choices[int(own[0])]
        highest = max(own)
        tied = [choice for choice, switch in zip(self.choices, own, strict=True) if switch == highest]
        if len(tied) == 1:
            return tied[0]
        lot = zlib.crc32(np.array([*own, *point], dtype="<f8").tobytes())
        return tied[lot * len(tied) >> 32]

    def encode(self, value: Any) -> list[float]:
        """The switches with only that of `value` on."""
        index = self.distribution.to_internal_repr(value)
        return [float(index)] if len(self.tops) == 1 else [float(i == index) for i in range(len(self.tops))]


class FlatPoints:
    """The parameters side by side, in the order of their names."""

    def __init__(self, space: dict[str, Any]) -> None:
        self._axes = []
        size = 0
        for name, distribution in space.items():
            own = Choice(distribution) if isinstance(distribution, CategoricalDistribution) else Number(distribution)
            self._axes.append((name, own, slice(size, size + len(own.tops))))
            size += len(own.tops)

    def to_data(self, point: Any) -> Point:
        """A point of the optimiser as JSON data."""
        return point.tolist()

    def params(self, point: Point) -> dict[str, Any]:
        """The parameters that `point` stands for."""
        return {name: own.decode(point[columns], point) for name, own, columns in self._axes}

    def locate(self, trial: FrozenTrial, guess: Point, sampled: bool) -> Point | None:
        """Where `trial` was evaluated; None if that is out of range.

        `guess` supplies the parameters that the trial did not use. If it is the point that was `sampled` for the
        trial, its numbers are kept to the last bit wherever the trial followed them. A choice counts where it alone
        is switched on, so that the search learns from the outcome of a lot.
        """
        point = list(guess)
        for name, own, columns in self._axes:
            if name not in trial.params:
                continue
            value = trial.params[name]
            if not sampled or isinstance(own, Choice) or value != own.decode(guess[columns], guess):
                if (variables := own.encode(value)) is None:
                    return None
                point[columns] = variables
        return point
