"""pycma's reasons to stop, under its names. Unlike those of mutandis, its tolerances are absolute."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# pycma's names for the reasons that the optimiser sees itself. Its cap gives way to `maxiter`.
_NAMES = {
    "xtol": "noeffectcoord",
    "ftol": "tolflatfitness",
    "stagnation": "tolstagnation",
    "condition": "tolconditioncov",
    "unbounded": "tolfacupx",
    "cap": None,
}
# Values are not judged on fewer generations than this.
SHORTEST_HISTORY = 10


class Progress:
    """How much the latest points and values still differ."""

    def __init__(self, steps: np.ndarray, integer: np.ndarray, popsize: int) -> None:
        #: The root mean square of the latest steps from the mean, for each variable.
        self.stds = steps
        self._continuous = ~integer
        self._range = math.inf
        self._bests: deque[float] = deque(maxlen=SHORTEST_HISTORY + 30 * len(steps) // popsize)

    def add(self, steps: np.ndarray, values: np.ndarray) -> None:
        """Take note of a generation."""
        self.stds = np.hypot.reduce(steps, axis=0, initial=0.0) / math.sqrt(len(steps))
        finite = values[np.isfinite(values)].tolist()
        self._range = max(finite) - min(finite) if finite else math.inf
        if finite:
            self._bests.append(min(finite))

    @property
    def latest(self) -> float:
        """The best value of the latest generation that had one."""
        return self._bests[-1] if self._bests else math.nan

    def within(self, limit: Callable[[str], float]) -> dict[str, bool]:
        """Which tolerances are met."""
        history = max(self._bests) - min(self._bests) if len(self._bests) >= SHORTEST_HISTORY else math.inf
        stds = self.stds[self._continuous]
        return {
            "tolfun": max(history, self._range) < limit("tolfun"),
            "tolfunhist": len(self._bests) == self._bests.maxlen and history < limit("tolfunhist"),
            "tolx": bool(self._bests and stds.any() and stds.max() < limit("tolx")),
        }


def renamed(reasons: Mapping[str, str]) -> dict[str, Any]:
    """The optimiser's own reasons, under pycma's names where it has them."""
    return {name: sentence for key, sentence in reasons.items() if (name := _NAMES.get(key, key))}
