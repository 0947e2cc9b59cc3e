"""The population, step size and length of each of `fmin2`'s restarts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

# A small run of BIPOP starts with at least this share of the first step size.
SMALLEST_SIGMA = 0.01
# The keys of `restarts` as a dict, with pycma's defaults.
LIMITS = {"maxrestarts": 9, "maxfevals": np.inf}


class Restarts:
    """Runs with a growing population (IPOP) and, with `bipop`, small ones in between (Hansen, 2009).

    Small runs get `bipop` times the evaluations of the large ones, and do not count as restarts. As in pycma, the
    first run's evaluations count as those of a small one.
    """

    def __init__(self, popsize: int, restarts: Any, growth: float, bipop: float, seed: Any) -> None:
        restarts = LIMITS if restarts is True else restarts
        limits = LIMITS | dict(restarts if isinstance(restarts, Mapping) else {"maxrestarts": restarts})
        for key in limits.keys() - LIMITS:
            raise ValueError(f"restarts as a dict has the keys {' and '.join(LIMITS)}, got {key!r}")
        self.left = limits["maxrestarts"]
        self.most_evaluations = limits["maxfevals"]
        numbers = {"restarts": self.left, "maxfevals": self.most_evaluations, "incpopsize": growth, "bipop": bipop}
        for name, given in numbers.items():
            if not isinstance(given, Real | np.bool_):
                raise TypeError(f"{name} must be a number, got {given!r:.200}")
        self.growth = growth
        self.bipop = bipop
        self.rng = np.random.default_rng(seed)
        self.first_popsize = popsize
        self.large_popsize = popsize
        self.is_small = True  # the kind of the run under way
        self.spent_small = 0
        self.spent_large = 0

    def after(self, evaluations: int) -> tuple[int, float, float] | None:
        """The next run's population, factor on `sigma0` and most iterations; None if there is no next run.

        Args:
            evaluations: Those of all runs so far.
        """
        if self.is_small:
            self.spent_small = evaluations - self.spent_large
        else:
            self.spent_large = evaluations - self.spent_small
        if self.left <= 0 or evaluations >= self.most_evaluations:
            return None
        self.is_small = self.spent_small < self.bipop * self.spent_large
        if self.is_small:
            share = self.rng.uniform() ** 2
            popsize = int(self.first_popsize * (self.large_popsize / self.first_popsize) ** share)
            return popsize, SMALLEST_SIGMA ** self.rng.uniform(), 0.5 * self.spent_large / popsize
        self.left -= 1
        self.large_popsize = max(2, int(self.growth * self.large_popsize))
        return self.large_popsize, 1.0, np.inf
