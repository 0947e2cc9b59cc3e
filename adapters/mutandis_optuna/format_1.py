"""The points of a search that the first release began: flat arrays, each variable from 0 to its `tops`.

Such a search goes on as it was, until the study's parameters change. No new search has this form.
"""

import math
import zlib
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial

from mutandis_optuna.shares import Range, at_share, share_of, within

Point = list[float]

# A grid has at most this many steps, which a float counts exactly.
FINEST = 2**50


class Number:
    """The share of the way through the range, or the position on a grid over it."""

    def __init__(self, distribution: Range) -> None:
        self.distribution = distribution
        low, high, step = distribution.low, distribution.high, distribution.step
        self.whole = step is not None
        if step is None:
            steps = 1
        elif distribution.log:  # even the two highest whole numbers are more than a step apart
            steps = math.ceil(math.log1p((high - low) / low) * high)
        else:
            steps = round((high - low) / step)
        self.tops = [float(min(steps, FINEST))]

    def decode(self, own: list[float], point: list[float]) -> float:
        """The parameter that the variables `own` of `point` stand for."""
        return at_share(self.distribution, own[0] / self.tops[0])

    def encode(self, value: Any) -> list[float] | None:
        """The variables for `value`; None if it is out of range."""
        if (number := within(self.distribution, value)) is None:
            return None
        share = share_of(self.distribution, number)
        return [float(round(share * self.tops[0])) if self.whole else share]


class Choice:
    """A switch for each choice, so that none lies between two others. Two choices share one switch."""

    def __init__(self, distribution: CategoricalDistribution) -> None:
        self.distribution = distribution
        self.choices = distribution.choices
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
