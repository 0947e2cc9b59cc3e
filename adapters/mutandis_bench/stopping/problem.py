"""A smooth problem with a start and a known least value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: The relative error of a value that counts as the answer, under each view.
TOLERANCES = {"exact": 1e-6, "printed": 1e-4}
#: The relative error of a fit's data that is lost in rounding, under each view. It matters only for a perfect fit.
RESOLUTIONS = {"exact": 1e-9, "printed": 1e-5}


@dataclass(frozen=True)
class Problem:
    """An optimiser gets the function and the start, and nothing else."""

    #: Gives the residuals of a fit, or else an array of one value.
    function: Callable[[np.ndarray], np.ndarray]
    x0: np.ndarray
    least: float
    #: The observations, if the function gives residuals.
    data: np.ndarray | None = None

    def value(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            results = self.function(x)
            return float(results[0] if self.data is None else results @ results)

    def target(self, view: str) -> float:
        """The highest value that counts as the answer."""
        rounding = 0.0 if self.data is None else RESOLUTIONS[view] ** 2 * float(self.data @ self.data)
        return self.least + TOLERANCES[view] * abs(self.least) + rounding
