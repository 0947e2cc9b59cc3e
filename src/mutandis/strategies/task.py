"""What a strategy is told about the problem."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.space.coordinates import Space


@dataclass
class Task:
    """The problem in search coordinates, and the state of the run that all parts share."""

    dimension: int
    """The number of free variables."""
    start: Array
    """The first mean."""
    sigma: float
    """The first step size."""
    rng: np.random.Generator
    """The run's only source of randomness."""
    budget: int | None
    noisy: bool | None
    """None until it is known."""
    space: Space
    constraints: Constraints | None
    """The cheap ones."""
    handler: Handler
    nfev: int = 0

    stored = keys("rng", "noisy", "space", "handler", "nfev")
