"""pycma's reasons to stop, under its names. Unlike those of mutandis, its tolerances are absolute."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import Any

import numpy as np

# pycma's names for the reasons that the optimiser sees itself. Its cap gives way to `maxiter`.
_NAMES = {
    "xtol": "noeffectcoord",
    "ftol": "tolflatfitness",
    "stagnation": "tolstagnation",
    "condition": "tolconditioncov",
    "stalled": "tolflatfitness",
    "unbounded": "tolfacupx",
    "cap": None,
}
# Values are not judged on fewer generations than this.
SHORTEST_HISTORY = 10
# During a local search, the reported steps shrink by at most this factor in a generation.
LOCAL_SHRINK = 0.5
# Its steps count as at most this many times as long as its step size implies.
LOCAL_REACH = 10.0
# As in pycma, stagnation is judged on one generation in five: on more than 100 of those, and at most 20,000.
STRIDE = 5
FEWEST_JUDGED = 100
MOST_JUDGED = 20_000


class Progress:
    """How much the latest points and values still differ."""

    def __init__(self, steps: np.ndarray, integer: np.ndarray, popsize: int) -> None:
        #: The root mean square of the latest steps from the mean, for each variable.
        self.stds = steps
        self._first_stds = steps
        self._moving = steps > 0
        self._continuous = ~integer
        self._popsize = popsize
        self._range = math.inf  # of the latest generation's values
        self._bests: deque[float] = deque(maxlen=SHORTEST_HISTORY + 30 * len(steps) // popsize)
        self._history: deque[tuple[float, float]] = deque(maxlen=MOST_JUDGED)  # best and median
        self._generations = 0
        self._first_median = math.nan
        self._least_median = math.inf
        self._least = math.inf
        self._since_least = 0  # generations since the least value
        self._local = False
        self._flat = 0  # generations in a row in which three quarters of the values equalled the best

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of the first release lacks what the optional limits need. They count from here."""
        fresh = Progress(state["stds"], ~state["_continuous"], popsize=len(state["stds"]))
        vars(self).update(vars(fresh) | state)

    def add(self, steps: np.ndarray, values: np.ndarray, local: bool, shrunk: float) -> None:
        """Take note of a generation, whose step size was `shrunk` times the first.

        The points of a `local` search may lie close together long before the end. Those that it has no use for go
        to other searches, far away.
        """
        stds = np.hypot.reduce(steps, axis=0, initial=0.0) / math.sqrt(len(steps))
        if local:
            stds = np.maximum(np.minimum(stds, LOCAL_REACH * shrunk * self._first_stds), LOCAL_SHRINK * self.stds)
        self.stds = stds
        self._local = local
        finite = sorted(values[np.isfinite(values)].tolist())
        if not finite:
            self._range = math.inf
            return
        best = finite[0]
        median = finite[len(finite) // 2]
        self._range = finite[-1] - best
        self._bests.append(best)
        if not self._generations:
            self._first_median = median
        self._generations += 1
        if self._generations % STRIDE == 0:
            self._history.append((best, median))
        self._least_median = min(self._least_median, median)
        self._since_least = 0 if best < self._least else self._since_least + 1
        self._least = min(self._least, best)
        is_flat = len(finite) > 1 and best == finite[3 * len(finite) // 4]
        self._flat = self._flat + 1 if is_flat and (not local or best == self._first_median) else 0

    @property
    def latest(self) -> float:
        """The best value of the latest generation that had one."""
        return self._bests[-1] if self._bests else math.nan

    def steps_at(self, shrunk: float) -> np.ndarray:
        """`stds`, unless a quick local search has left them far behind a step size of `shrunk` times the first."""
        least = float((self.stds[self._moving] / self._first_stds[self._moving]).min())
        return self.stds * (shrunk / least) if least > LOCAL_REACH * shrunk else self.stds

    def within(self, limit: Callable[[str], float]) -> dict[str, bool]:
        """Which tolerances are met. One that was not given is infinite."""
        history = max(self._bests) - min(self._bests) if len(self._bests) >= SHORTEST_HISTORY else math.inf
        stds = self.stds[self._continuous]
        converged = {
            "tolfun": max(history, self._range) < limit("tolfun"),
            "tolfunhist": len(self._bests) == self._bests.maxlen and history < limit("tolfunhist"),
            "tolfunrel": self._range < limit("tolfunrel") * (self._first_median - self._least_median),
            "tolx": bool(self._bests and stds.any() and stds.max() < limit("tolx")),
        }
        return ({} if self._local else converged) | {
            "tolfacupx": bool((self.stds[self._moving] > limit("tolfacupx") * self._first_stds[self._moving]).any()),
            "tolflatfitness": self._flat > limit("tolflatfitness"),
            "tolstagnation": self._stagnates(limit("tolstagnation")),
        }

    def _stagnates(self, tolerance: float) -> bool:
        """Whether neither the best nor the median values have improved. A tolerance of 0 switches this off."""
        if not 0 < tolerance / 2 < self._since_least:
            return False
        judged = len(self._history)
        window = int(max(tolerance, judged) / 10)
        earliest = len(self.stds) * (5 + 100 / self._popsize)
        if judged <= max(FEWEST_JUDGED, 2 * window) or self._generations <= earliest:
            return False
        recent = np.array(list(islice(reversed(self._history), 2 * window)))
        return bool((np.median(recent[:window], axis=0) >= np.median(recent[window:], axis=0)).all())


def renamed(reasons: Mapping[str, str], replaced: Collection[str]) -> dict[str, Any]:
    """The optimiser's own reasons under pycma's names, without those that an option has `replaced`."""
    if "tolstagnation" in replaced:  # a search also stalls on values that are not flat
        reasons = {key: sentence for key, sentence in reasons.items() if key != "stalled"}
    named = {_NAMES.get(key, key): sentence for key, sentence in reasons.items()}
    return {name: sentence for name, sentence in named.items() if name and name not in replaced}
