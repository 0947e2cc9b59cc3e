"""What a run has found, in pycma's forms."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

# The entries of a result that have an index, from either end: those up to `stop`.
INDEXED = 8


@dataclass
class Best:
    """The lowest value so far, with its point, its constraint values and the number of its evaluation."""

    x: np.ndarray | None = None
    f: float = math.inf
    g: list[float] | None = None
    evals: int | None = None

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    @property
    def info(self) -> dict[str, Any] | None:
        """`x`, `f` and `g` by name; None while there is no point."""
        return None if self.x is None else {"x": self.x, "f": self.f, "g": self.g}

    def get(self) -> tuple[np.ndarray | None, float, int | None]:
        """`x`, `f` and `evals`."""
        return self.x, self.f, self.evals


@dataclass(frozen=True)
class Result:
    """Has attributes, and also the indices of pycma's former tuple. Iteration gives (name, value) pairs."""

    xbest: np.ndarray | None
    fbest: float
    evals_best: int | None
    evaluations: int
    iterations: int
    xfavorite: np.ndarray
    stds: np.ndarray
    stop: dict[str, Any]
    best_feasible: Best
    runs: int

    def __getitem__(self, index: int | slice | str) -> Any:
        if isinstance(index, str):
            return vars(self)[index]
        return tuple(vars(self).values())[:INDEXED][index]

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(vars(self).items())

    def __len__(self) -> int:
        return len(vars(self))

    @property
    def names(self) -> list[str]:
        """The names of the entries."""
        return list(vars(self))

    @property
    def asdict(self) -> dict[str, Any]:
        """The entries by name."""
        return self._asdict()

    def _asdict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)
