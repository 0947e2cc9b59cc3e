"""An application, as its user states it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

#: How far a constraint may be missed.
FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Problem:
    """A function with a box, a start or both."""

    #: Gives a value, or the residuals of a fit, or `(value, g)` with constraints `g` that are feasible up to 0.
    objective: Callable[[np.ndarray], Any]
    #: One row (low, high) a variable.
    bounds: np.ndarray | None = None
    x0: np.ndarray | None = None
    integrality: np.ndarray | None = None
    is_fit: bool = False
    is_constrained: bool = False
    #: If the objective is noisy, the value by which an answer is judged.
    true_value: Callable[[np.ndarray], float] | None = None

    def value(self, outcome: Any) -> float:
        """What an outcome of the objective is worth: infinity if it failed or is infeasible."""
        if self.is_fit:
            value = outcome @ outcome
        elif self.is_constrained:
            value = outcome[0] if np.all(outcome[1] <= FEASIBILITY_TOLERANCE) else np.inf
        else:
            value = outcome
        return float(value) if np.isfinite(value) else np.inf
