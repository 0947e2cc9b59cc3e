"""The map between search coordinates, which are unbounded and equally scaled, and the user's."""

from statistics import NormalDist

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.space.fold import Fold
from mutandis.space.variables import Variables

# The curved zone at a bound, in initial step sizes: wider is smoother, narrower leaves more of the box undistorted.
MARGIN = 0.2
# The share of offspring that still change some integer variable once all have settled: it keeps them
# searching, at the price of evaluations that do not help the continuous ones.
INTEGER_MUTATION = 0.25


class Space:
    """x = round(fold(offset + scale · point)), for the free variables."""

    stored = keys("scale", "offset")

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.lower, self.upper, self.integer = variables.lower, variables.upper, variables.integer
        self.sigma = float(variables.sigma0.max())
        self.base_scale = variables.sigma0 / self.sigma
        self.scale, self.offset = self.base_scale, np.zeros(len(self.lower))
        self.integers = int(self.integer.sum())
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        # An integer variable is mirrored right at its bounds, so that the end values' plateaus are no wider.
        margin = np.where(self.integer, 0.01 * variables.spacing(self.upper), MARGIN * variables.sigma0)
        self._fold = Fold(self.lower, self.upper, margin)
        self._scaled = bool(self.integers or (self.scale != 1).any())
        self.is_plain = not (self._scaled or self.bounded)
        """Whether search coordinates are the user's own."""
        self.widest = self._fold.width / 2 / self.base_scale
        """Past this spread, the mirrors make the landscape look periodic."""

    def to_user(self, points: Array) -> Array:
        """Where `points` are evaluated; the same array if the map is the identity."""
        x = points if self.is_plain else self._unrounded(points)
        return self.variables.nearest(x) if self.integers else x

    def to_search(self, x: Array, near: Array) -> Array:
        """Points that are evaluated at `x`; of the mirror images, those on the side of `near`."""
        if self.bounded:
            x = self._fold.invert(x, self.offset + self.scale * near)
        return (x - self.offset) / self.scale if self._scaled else x

    def linearise(self, mean: Array, spread: Array) -> tuple[Array, Array, Array]:
        """The image of `mean`, and each variable's typical slope and second derivative within `spread` of it."""
        if not self.bounded:
            return self._unrounded(mean), self.scale, np.zeros(len(mean))
        reach = np.maximum(spread, 1e-4 * self._fold.margin / self.scale)  # shorter differences drown in rounding
        below, centre, above = self._unrounded(mean + np.outer([-1, 0, 1], reach))
        slope, bend = (above - below) / (2 * reach), (above - 2 * centre + below) / reach**2
        typical = np.maximum(np.hypot(slope, bend * spread / 2), 1e-12 * self.scale)
        return centre, np.copysign(typical, slope), bend

    def keep_integers_alive(self, mean: Array, spread: Array, leader: Array) -> None:
        """Stretch the integer variables whose spread has become too small to leave their value.

        As in the margin correction of Hamano et al. (2022), the stretch changes what is evaluated and not the
        search distribution. A stretched variable is centred on its value in `leader`.
        """
        chance_to_leave = INTEGER_MUTATION / (self.integers + 1)
        least = self.variables.spacing(leader) / 2 / NormalDist().inv_cdf(1 - chance_to_leave / 2)
        settled = self.integer & (self.base_scale * spread < least)
        image = np.where(settled, leader, self.offset + self.scale * mean)
        # A spread below the mean's resolution cannot be stretched into anything useful.
        resolved = np.maximum(spread, 1e-15 * np.abs(mean) + 1e-100)
        self.scale = np.where(settled, least / resolved, self.base_scale)
        self.offset = np.where(self.integer, image - self.scale * mean, 0.0)

    def relax(self) -> None:
        """Undo every stretch, for a new start."""
        self.scale, self.offset = self.base_scale, np.zeros(len(self.lower))

    def _unrounded(self, points: Array) -> Array:
        v = self.offset + self.scale * points if self._scaled else points
        return self._fold.apply(v if self._scaled else v.copy()) if self.bounded else v
