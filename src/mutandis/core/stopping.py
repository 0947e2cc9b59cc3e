"""When a search has stopped making progress. No test here depends on the scale of the values."""

from statistics import median

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.space.coordinates import Space

# A spread this many times the first one, with values still falling, means that there is no minimum.
RUNAWAY = 1e20
UNBOUNDED = {"unbounded": "the objective seems unbounded: values keep improving as the steps grow"}
# Spreads below this share of the mean are lost in rounding.
RESOLUTION = 1e-15
# The `xtol` of a search that is still looking for a feasible point.
FINEST = 1e-13
# Stagnation is judged over this many windows: longer wastes evaluations, shorter ends slow runs that would succeed.
PATIENCE = 4


def is_same_minimum(move: Array, change: float, reach: Array, tolerance: float) -> bool:
    """Whether two points are one minimum: the `move` between them is within `reach`, or the value hardly changes."""
    return abs(change) <= tolerance or bool((np.abs(move) <= reach).all())


class Convergence:
    """Watches one run, from its start or restart."""

    stored = keys("values", "violations", "widths")

    def __init__(self, space: Space, xtol: float, ftol: float) -> None:
        self.space = space
        self.xtol = xtol
        self.ftol = ftol
        self.reset()

    def reset(self) -> None:
        """Forget the run so far."""
        self.values: list[float] = []
        self.violations: list[float] = []
        self.widths: list[float] = []

    def check(self, generation: Batch, mean: Array, spread: Array, noisy: bool, feasible: bool) -> dict[str, str]:
        """Take note of a ranked generation, and give the reasons to end this run.

        Until some point has been `feasible`, a loose `xtol` does not apply: an equality may need finer steps.
        """
        window = 10 + 30 * len(mean) // max(len(generation), 8)
        width = float(spread.max())
        value = float(generation.values[0])
        violation = float(generation.violations[0]) if generation.constraints.size else 0.0
        for series, latest in ((self.values, value), (self.violations, violation), (self.widths, width)):
            series.append(latest)
            if len(series) > (PATIENCE + 1) * window:
                del series[:window]
        if width > RUNAWAY * self.space.sigma and value < self.values[0]:
            return dict(UNBOUNDED)
        if self._collapsed(mean, spread, self.xtol if feasible else min(self.xtol, FINEST)):
            return {"xtol": f"converged: the steps are below xtol={self.xtol:g} of the first ones"}
        if noisy or len(self.values) < window:
            return {}
        if self._level(self.values, window) and self._level(self.violations, window):
            return {"ftol": f"converged: the best values of recent generations agree within ftol={self.ftol:g}"}
        if len(self.values) == PATIENCE * window + 1 and self._stagnant(window):
            return {"stagnation": "stagnated: the values no longer improve and the steps no longer shrink"}
        return {}

    def has_run_away(self, x: Array) -> bool:
        """Whether the user's point `x` lies so far out that a search can only have been stopped by rounding."""
        variables = self.space.variables
        return bool((np.abs(x - variables.x0) > 1e3 * RUNAWAY * np.maximum(variables.sigma0, 1.0)).any())

    def _collapsed(self, mean: Array, spread: Array, xtol: float) -> bool:
        if not self.space.integers and spread[0] > xtol * self.space.sigma + RESOLUTION * abs(mean[0]):
            return False  # as in nearly every generation
        # Very wide bounds say nothing about the precision wanted, so the unit is at most the variable's size.
        unit = np.minimum(self.space.sigma, np.maximum(np.abs(mean), 1 / self.space.base_scale))
        small = spread <= xtol * unit + RESOLUTION * np.abs(mean)
        return bool(small.all() if self.space.integer.all() else small[~self.space.integer].all())

    def _level(self, series: list[float], window: int) -> bool:
        tolerance = self.ftol * abs(series[-1])
        if not abs(series[-1] - series[-window]) <= tolerance:
            return False
        return max(series[-window:]) - min(series[-window:]) <= tolerance

    def _stagnant(self, window: int) -> bool:
        def fell(series: list[float], factor: float = 1.0) -> bool:
            return median(series[-window:]) < factor * median(series[:window])

        return not (fell(self.values) or fell(self.violations) or fell(self.widths, 0.5))
