"""The problem as a local search sees it."""

from collections.abc import Iterable

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.constraints.forms import Constraints
from mutandis.constraints.projection import project
from mutandis.local.precision import Precision
from mutandis.models.archive import Archive
from mutandis.space.variables import Variables


class Region:
    """The continuous variables with their bounds and constraints. Integer variables are held at their values."""

    stored = keys("held", "steps", "matters", "precision")

    def __init__(
        self,
        variables: Variables,
        constraints: Constraints | None,
        archive: Archive,
        rng: np.random.Generator,
        xtol: float,
        ftol: float,
        residuals: Archive | None = None,
    ) -> None:
        self.continuous = ~variables.integer
        self.n = int(self.continuous.sum())
        self.start = variables.x0[self.continuous]
        self.lower = variables.lower[self.continuous]
        self.upper = variables.upper[self.continuous]
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.guessed = variables.guessed[self.continuous]
        """The variables whose first step size is the default, not the user's."""
        self.unscaled = self.guessed & (np.abs(self.start) <= 1)
        """Those of them whose start may be a mere 0 or 1, whatever their units."""
        self.cheap = 0 if constraints is None else constraints.count
        """How many of the constraints can be called at will."""
        self.rng = rng
        self.xtol = xtol
        self.ftol = ftol
        self.takes_roots = False
        """Whether a search may model a root of steep, positive values."""
        self.held = variables.x0
        """A whole point, which gives the integer variables their values."""
        self.steps = variables.sigma0[self.continuous]
        """The scale of each variable, as far as it is known."""
        self.matters = np.zeros(self.n, bool)
        """The variables that have been seen to change a response."""
        self.precision = Precision()
        self._constraints = constraints
        self._archive = archive
        self._residuals = residuals
        self.has_residuals = residuals is not None

    def embed(self, x: Array) -> Array:
        """Whole points, from rows of continuous variables."""
        if self.n == len(self.held):
            return x
        whole = np.tile(self.held, (len(x), 1))
        whole[:, self.continuous] = x
        return whole

    def embed_frame(self, frame: Array) -> Array:
        """The columns of `frame` as moves of a whole point."""
        whole = np.zeros((len(self.held), frame.shape[1]))
        whole[self.continuous] = frame
        return whole

    def select(self, whole: Array) -> Iterable[tuple[int, Array]]:
        """The number and the continuous variables of each row that lies in the region."""
        if self.n == len(self.held):
            return enumerate(whole)
        return ((i, whole[i, self.continuous]) for i in np.flatnonzero(self.holds(whole)).tolist())

    def holds(self, whole: Array) -> Mask:
        """Which rows have the integer values of the region."""
        return (whole == self.held)[:, ~self.continuous].all(axis=1)

    def known(self, with_residuals: bool = False) -> tuple[Array, Array]:
        """The points of the archive that lie in the region, and their responses, followed by any residuals."""
        archive = self._residuals if with_residuals and self._residuals is not None else self._archive
        if self.n == len(self.held):
            return archive.x, archive.responses
        rows = self.holds(archive.x)
        return archive.x[rows][:, self.continuous], archive.responses[rows]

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
            metric = self.embed_frame(frame / np.abs(frame).max())
            projected, feasible = project(self.embed(x[None])[0], metric, self._constraints)
            if feasible and self.holds(projected[None])[0]:
                return projected[self.continuous], self.cheap
        return x, 0

    def cheap_gradients(self, x: Array, responses: Array) -> Array:
        """Those of the cheap constraints at a point with these `responses`, as rows. They need no model."""
        assert self._constraints is not None
        return self._constraints.jacobian(self.embed(x[None])[0], responses[1 : 1 + self.cheap])[:, self.continuous]

    def is_negligible(self, move: Array, x: Array) -> bool:
        """Whether `move` is below `xtol` or the rounding of `x` in every variable."""
        return bool((np.abs(move) <= self.xtol * self.steps + 1e-15 * np.abs(x)).all())

    def resolution(self, value: float) -> float:
        """The least change of `value` that means something."""
        return max(self.precision.error(value), self.ftol * abs(value))
