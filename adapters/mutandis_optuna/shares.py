"""A parameter as the share of the way through its range, on the range's own scale."""

import math
from typing import Any

from optuna.distributions import FloatDistribution, IntDistribution

Range = FloatDistribution | IntDistribution


def within(distribution: Range, param: Any) -> float | None:
    """A trial's parameter as a float; None if it is out of range, as that of an enqueued trial may be."""
    number = distribution.to_internal_repr(param)
    return number if distribution.low <= number <= distribution.high else None


def at_share(distribution: Range, share: float) -> float:
    """The parameter that lies `share` of the way from the low end to the high one; with a `step`, on the grid."""
    if share in (0, 1):
        return distribution.high if share else distribution.low
    low, high = _ends(distribution)
    param = (1 - share) * low + share * high
    return nearest(distribution, math.exp(param) if distribution.log else param)


def nearest(distribution: Range, param: float) -> float:
    """The value of `distribution` that is nearest to `param`."""
    if distribution.step is not None:
        param = distribution.low + round((param - distribution.low) / distribution.step) * distribution.step
    return min(max(param, distribution.low), distribution.high)


def share_of(distribution: Range, param: float) -> float:
    """The inverse of `at_share`."""
    low, high = _ends(distribution)
    scaled = math.log(param) if distribution.log else param
    return (scaled / 2 - low / 2) / (high / 2 - low / 2)  # halved, since the whole width may overflow


def _ends(distribution: Range) -> tuple[float, float]:
    low, high = distribution.low, distribution.high
    return (math.log(low), math.log(high)) if distribution.log else (low, high)
