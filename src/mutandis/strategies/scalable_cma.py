"""CMA-ES for any number of variables, whose runs can begin anywhere."""

import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.models.covariance import FullCovariance
from mutandis.models.low_rank import LowRankCovariance
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.cma import CMA, Covariance, PathLength
from mutandis.strategies.task import Task

# Past this many variables, the n² numbers and n³ work of a full covariance are not spent.
FULL_UP_TO = 300
# There the path of CSA is as long as in this many times √n variables: shorter is quicker, longer is steadier.
SHORT_PATH = 3.0


class ShortPath(PathLength):
    """CSA whose path remembers about √n generations instead of n, or the step size would lag far behind."""

    def rate(self, n: int, mueff: float) -> float:
        return super().rate(round(SHORT_PATH * math.sqrt(n)), mueff)


class ScalableCMA(CMA):
    """CMA-ES whose covariance has linear memory in many variables."""

    def __init__(
        self, task: Task, *, popsize: int | None = None, step_size: StepSize | None = None, restarts: bool | None = None
    ) -> None:
        if step_size is None and task.dimension > FULL_UP_TO:
            step_size = ShortPath()
        super().__init__(task, popsize=popsize, step_size=step_size, restarts=restarts)

    def new_covariance(self) -> Covariance:
        return FullCovariance(self.n) if self.n <= FULL_UP_TO else LowRankCovariance(self.n)

    def begin_at(self, x: Array, frame: Array, popsize: int) -> None:
        """Start a run at the user's point `x`, with typical steps like the columns of `frame`, or its entries."""
        space = self.task.space
        mean = space.to_search(x, self.mean)
        if np.array_equal(frame, space.variables.sigma0):  # which needs no matrix, however many variables there are
            self.begin(np.array(mean), self.task.sigma, popsize)
            return
        # Near a bound the map to the user's coordinates is flatter, so the steps must be longer.
        reach = frame if frame.ndim == 1 else np.hypot.reduce(frame, axis=1, initial=0.0)
        moved = np.clip(x + np.where(space.upper - x >= x - space.lower, reach, -reach), space.lower, space.upper)
        shift = space.to_search(moved, mean) - mean
        measurable = (moved != x) & (shift != 0) & ~space.integer
        factors = np.where(measurable, shift / np.where(measurable, moved - x, 1.0), 1 / space.scale)
        sigma = float(np.abs(factors * reach).max())
        self.begin(np.array(mean), sigma, popsize)
        self.covariance.assign((factors / sigma)[:, None] * (np.diag(frame) if frame.ndim == 1 else frame))
