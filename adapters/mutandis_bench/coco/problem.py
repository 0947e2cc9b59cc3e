"""All that an optimiser is told about a problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Problem:
    """A function to minimise. It holds nothing about the optimum or the targets."""

    objective: Callable[[np.ndarray], float]
    x0: np.ndarray
    sigma0: float | np.ndarray
    budget: int
    seed: int
    #: Where a peer begins again after it has stopped. Strategies of mutandis are not given this.
    restart_point: Callable[[], np.ndarray]
    #: Takes the optimiser's present estimate of the optimum; the last one is scored under noise.
    recommend: Callable[[np.ndarray], None]
    constraints: Callable[[np.ndarray], np.ndarray] | None = None
    #: Whether the constraints are known only together with an evaluation.
    costly: bool = False
    #: One row (low, high) a variable.
    bounds: np.ndarray | None = None
    integrality: np.ndarray | None = None
    #: How many points must be chosen before any of their values is known.
    round_size: int | None = None
