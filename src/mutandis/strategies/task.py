"""What a strategy is told about the problem."""

from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.handler import Handler
from mutandis.models.non_dominated import NonDominated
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
    """The evaluations to spend, if there is a limit."""
    noisy: bool | None
    """None until it is known."""
    space: Space
    """The map between search coordinates and the user's."""
    constraints: Constraints | None
    """The cheap ones."""
    handler: Handler
    """What becomes of infeasible points."""
    nfev: int = 0
    """The evaluations told so far."""
    xtol: float = 1e-11
    """Steps below this share of the first ones are not worth taking."""
    ftol: float = 1e-15
    """Nor are gains below this share of the value."""
    pending: Batch = field(init=False)
    """The points that have been asked and not yet told, oldest first, with their tags. Only the optimiser writes it."""
    residuals: bool = False
    """Whether each evaluation gives residuals, as `Batch.outputs`. Its value is then their sum of squares."""
    objectives: int = 1
    """How many objectives each evaluation gives. If there are several, they are `Batch.outputs`."""
    front: NonDominated | None = field(init=False)
    """With several objectives, the best feasible points told so far. Only the optimiser writes it."""

    stored = keys("rng", "noisy", "space", "handler", "nfev", "pending", "front")

    def __post_init__(self) -> None:
        nowhere = np.empty((0, self.dimension))
        self.pending = Batch.unevaluated(nowhere, nowhere, np.empty((0, 0)), FOREIGN)
        self.front = NonDominated(self.dimension, self.objectives) if self.objectives > 1 else None
