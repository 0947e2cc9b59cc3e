"""The problem as a local search sees it."""

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.constraints.projection import project
from mutandis.local.landscape import Landscape
from mutandis.local.precision import DOUBLE, Precision

# The largest scale of a variable's logarithm: a typical step changes the variable by no more than the factor e.
LOG_STEP = 1.0
# The largest size of a logarithm, which keeps the variable and its square finite.
LOG_RANGE = 200.0
# A search goes on while a step gains this share of `ftol`, since a curved valley takes many such steps.
STEP_SHARE = 0.01


class Region:
    """The active real variables around the whole point `held`, which gives the other variables their values.

    A *whole* point has all of the user's variables, and a point of the region only its own.

    For a variable that is `logarithmic`, the region has the logarithm of its size. Valleys in which factors make up
    for each other are then straight. This is not done for a variable that is 0, or under cheap constraints.
    """

    stored = keys("steps")

    def __init__(self, landscape: Landscape, held: Array, scales: Array, logarithmic: Mask | None = None) -> None:
        variables = landscape.variables
        self.landscape = landscape
        self.held = held
        self.moves = ~variables.integer & variables.active(held)
        """Which variables of a whole point belong to the region."""
        self.n = int(self.moves.sum())
        self.steps = scales[self.moves]
        """The scale of each variable, as far as it is known."""
        self.start = variables.x0[self.moves]
        self.lower = variables.lower[self.moves]
        self.upper = variables.upper[self.moves]
        self._signs: Array | None = None
        """The sign of each variable on a logarithmic scale, and 0 for the others. None if there are none."""
        if logarithmic is not None and logarithmic[self.moves].any() and landscape.constraints is None:
            self._take_logarithms(logarithmic[self.moves])
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.first_steps = variables.sigma0[self.moves] if self._signs is None else self.steps
        """The scales before any was measured."""
        self.guessed = variables.guessed[self.moves]
        """The variables whose first step size is the default, not the user's."""
        self.unscaled = self.guessed & (np.abs(self.start) <= 1)
        """Those of them whose start may be a mere 0 or 1, whatever their units."""
        self.cheap = 0 if landscape.constraints is None else landscape.constraints.count
        """How many of the constraints can be called at will."""
        self._constraints = landscape.constraints
        if self._constraints is not None and 0 < self.n < len(held):
            self._constraints = self._constraints.of(variables.holding(~self.moves, held, variables.sigma0))
        self.rng = landscape.rng
        self.xtol = landscape.xtol
        self.least_gain = max(STEP_SHARE * landscape.ftol, min(landscape.ftol, DOUBLE))
        """The share of the value that a step must gain."""
        self.takes_roots = landscape.takes_roots
        self.has_residuals = landscape.residuals is not None

    @property
    def precision(self) -> Precision:
        return self.landscape.precision

    @property
    def is_whole(self) -> bool:
        """Whether its points are whole points."""
        return self.n == len(self.held) and self._signs is None

    def _take_logarithms(self, logarithmic: Mask) -> None:
        x = self.held[self.moves]
        signs = np.sign(x) * logarithmic
        self._signs = signs
        bound_sizes = np.where(signs < 0, -1, 1) * np.array([self.lower, self.upper])
        log_bounds = np.log(np.maximum(bound_sizes, 1e-300)).clip(-LOG_RANGE, LOG_RANGE)
        self.lower = np.where(signs, log_bounds.min(axis=0), self.lower)
        self.upper = np.where(signs, log_bounds.max(axis=0), self.upper)
        self.start = self.select(self.held[None])[0]
        relative_steps = self.steps / (np.abs(x) + 1e-300)
        self.steps = np.where(signs, np.minimum(relative_steps, LOG_STEP), self.steps)

    def embed(self, x: Array) -> Array:
        """Whole points, from rows of the region's variables."""
        if self._signs is not None:
            sizes = np.exp(np.where(self._signs, x, 0.0).clip(-LOG_RANGE, LOG_RANGE))
            variables = self.landscape.variables
            x = np.where(self._signs, self._signs * sizes, x)
            x = x.clip(variables.lower[self.moves], variables.upper[self.moves])
        if self.n == len(self.held):
            return x
        whole = np.tile(self.held, (len(x), 1))
        whole[:, self.moves] = x
        return whole

    def embed_frame(self, frame: Array) -> Array:
        """The columns of `frame` as moves of a whole point."""
        if self.n == len(self.held) or not frame.size:
            return frame
        whole = np.zeros((len(self.held), frame.shape[1]))
        whole[self.moves] = frame
        return whole

    def holds(self, whole: Array) -> Mask:
        """Which rows of whole points lie in the region."""
        holds = (whole == self.held)[:, ~self.moves].all(axis=1)
        if self._signs is not None:
            keeps_its_sign = whole[:, self.moves] * self._signs > 0
            holds &= (keeps_its_sign | (self._signs == 0)).all(axis=1)
        return holds

    def select(self, whole: Array) -> Array:
        """The inverse of `embed`."""
        x = whole[:, self.moves]
        return x if self._signs is None else np.where(self._signs, np.log(np.abs(x) + 1e-300), x)

    def slopes(self, x: Array) -> Array:
        """How far the user's variables move for a unit step of the region's, at its point `x`."""
        if self._signs is None:
            return np.ones(self.n)
        return np.where(self._signs, self.embed(x[None])[0, self.moves], 1.0)

    def known(self, with_residuals: bool = False) -> tuple[Array, Array]:
        """The points of the archive that lie in the region, and their responses, followed by any residuals."""
        landscape = self.landscape
        archive = landscape.residuals if with_residuals and landscape.residuals is not None else landscape.points
        if self.is_whole:
            return archive.x, archive.responses
        rows = self.holds(archive.x)
        return self.select(archive.x[rows]), archive.responses[rows]

    def residuals_at(self, x: Array, responses: Array) -> Array:
        """Those of a point with these `responses`; empty if the archive does not have them."""
        known, outcomes = self.known(with_residuals=True)
        rows = np.flatnonzero((known == x).all(axis=1))
        return outcomes[rows[-1], len(responses) :].copy() if len(rows) else np.empty(0)

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def contains(self, x: Array) -> bool:
        """Whether `x` lies within the bounds."""
        return not self.bounded or bool(((self.lower <= x) & (x <= self.upper)).all())

    def repair(self, x: Array, frame: Array) -> tuple[Array, int]:
        """The nearest point, in the metric of `frame`, within the bounds and if possible the cheap constraints.

        With it comes the number of constraints that it is known to meet.
        """
        x = self.clip(x)
        if self._constraints is not None:
            projected, feasible = project(x, frame / np.abs(frame).max(), self._constraints)
            if feasible:
                return projected, self.cheap
        return x, 0

    def cheap_gradients(self, x: Array, responses: Array) -> Array:
        """Those of the cheap constraints at a point with these `responses`, as rows. They need no model."""
        assert self._constraints is not None
        return self._constraints.jacobian(x, responses[1 : 1 + self.cheap])

    def is_negligible(self, move: Array, x: Array) -> bool:
        """Whether `move` is below `xtol` or the rounding of `x` in every variable."""
        return bool((np.abs(move) <= self.xtol * fine_scales(self.steps, x) + 1e-15 * np.abs(x)).all())

    def resolution(self, value: float) -> float:
        """The least change of `value` that means something."""
        return max(self.precision.error(value), self.least_gain * abs(value))

    def tolerance(self, value: float) -> float:
        """The gain that a loose `ftol` lets a minimum of this `value` leave. By default it is 0."""
        return max(self.landscape.ftol - DOUBLE, 0.0) * abs(value)


def fine_scales(scales: Array, x: Array) -> Array:
    """What tolerances at `x` are shares of. A huge first step says nothing about the precision that is wanted."""
    return np.minimum(scales, np.maximum(np.abs(x), 1.0))
