"""What the searches of one run share."""

from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Mask
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.local.precision import Precision
from mutandis.models.archive import Archive
from mutandis.space.variables import Variables


@dataclass
class Landscape:
    """The function, with all that the searches of one run have seen of it."""

    variables: Variables
    constraints: Constraints | None
    """The cheap ones."""
    rng: np.random.Generator
    xtol: float
    ftol: float
    points: Archive
    residuals: Archive | None = None
    """The latest points with their residuals, if those are modelled."""
    takes_roots: bool = False
    """Whether a search may model a root of steep, positive values."""
    precision: Precision = field(default_factory=Precision)
    matters: Mask = field(init=False)
    """The variables that have been seen to change a response."""

    stored = keys("points", "residuals", "precision", "matters")

    def __post_init__(self) -> None:
        self.matters = np.zeros(len(self.variables.x0), bool)
