"""The problem as a local search sees it."""

from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.projection import project
from mutandis.local.precision import Precision
from mutandis.models.archive import Archive
from mutandis.space.variables import Variables

# A logarithm has at most the first scale, and at most the second size.
LOG_STEP, LOG_RANGE = 1.0, 200.0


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


class Region:
    """The active real variables around the whole point `held`, which gives the other variables their values.

    Of those that are `logarithmic`, it has the logarithm of their size, unless they are 0 there. Valleys in which
    factors make up for each other are then straight. Cheap constraints rule that out.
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
        self.ftol = landscape.ftol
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
        signs = self._signs = np.sign(x) * logarithmic
        sizes = np.where(signs < 0, -1, 1) * np.array([self.lower, self.upper])
        ends = np.log(np.maximum(sizes, 1e-300)).clip(-LOG_RANGE, LOG_RANGE)
        self.lower = np.where(signs, ends.min(axis=0), self.lower)
        self.upper = np.where(signs, ends.max(axis=0), self.upper)
        self.start = self.select(self.held[None])[0]
        self.steps = np.where(signs, np.minimum(self.steps / (np.abs(x) + 1e-300), LOG_STEP), self.steps)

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
            holds &= ((whole[:, self.moves] * self._signs > 0) | (self._signs == 0)).all(axis=1)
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
        return max(self.precision.error(value), self.ftol * abs(value))


def fine_scales(scales: Array, x: Array) -> Array:
    """What tolerances at `x` are shares of. A huge first step says nothing about the precision that is wanted."""
    return np.minimum(scales, np.maximum(np.abs(x), 1.0))
