"""Each kind of Optuna distribution as variables of an optimiser, which run from 0 to `tops`."""

import math
import zlib
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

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

    whole = True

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


def axis(distribution: BaseDistribution) -> Number | Choice:
    """The variables for one parameter."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(distribution)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        return Number(distribution)
    raise TypeError(f"MutandisSampler takes float, integer and categorical distributions, got {distribution!r}")
