"""The model of the trust-region search, with the metric in which it is trusted."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array, Indices, lapack
from mutandis.common.stored import record
from mutandis.local.censored import uncensored
from mutandis.local.merit import Merit
from mutandis.local.region import Region
from mutandis.local.root import RootModel
from mutandis.local.second_order import SecondOrder
from mutandis.models.least_change import LeastChange
from mutandis.models.least_distance import box_rows
from mutandis.models.quadratic import coefficients
from mutandis.models.trust_step import Model, ball_step, constrained_ball_step, lagrangian

# The nearest points are fitted, this many for each coefficient. More steady the model, and make it less local.
MEMORY = 1.3
# The most points that are fitted, which bounds the cost.
MOST_POINTS = 300
# The metric follows the curvatures by this power in each step. A half would follow them at once, errors and all.
STRETCH = 0.125
# The logarithm of the most that one step stretches an axis.
MOST_STRETCH = 0.7
# There, a curvature counts as at least this share of the largest, so that a flat axis does not take all the volume.
FLATTEST = 1e-3
# It also counts as at least this share of the slope, beside which it would not matter.
SLOPE = 0.1
# A value is a wall, such as a penalty for a crash, if it rises this many times further than the model can explain.
WALL = 1e4
# The next trial aims inside each constraint by this share of the last trial's miss. More is safer, and gains less.
MARGIN = 0.3
# Equalities are looked for among this many of the nearest constraints, since the cost grows with their square.
MOST_PAIRED = 400
# The gradient is open in a direction whose precision is below this: the points are too few or too far there.
UNSURE = 0.6


def points_fitted(n: int) -> int:
    """How many points a model of `n` variables is fitted to."""
    return min(int(MEMORY * coefficients(n, full=True)), MOST_POINTS)


@record
@dataclass
class LocalQuadratic:
    """A quadratic for the value and one for each constraint, in z, where x = centre + radius·metric·z."""

    metric: Array
    inverse: Array
    """That of the metric."""
    centre: Array
    radius: float
    levels: Array
    gradients: Array
    hessians: Array
    size: float
    """How much the value changes over the radius."""
    least_known: Array
    """The direction in which the gradient is least certain, pointing downhill."""
    is_unsure: bool = True
    """Whether the points leave the gradient open in that direction."""
    all_multipliers: Array = field(default_factory=lambda: np.empty(0))
    """Those of the constraints and then of the bounds, at the last minimum."""
    misses: Array = field(default_factory=lambda: np.empty(0))
    """How far each constraint was from its model at the last trial."""
    residuals: Array = field(default_factory=lambda: np.empty(0))
    """Those at the centre, if the value is their sum of squares."""
    second_order: SecondOrder | None = None
    """The part of the value's Hessian that their own curvature adds."""
    root: RootModel | None = None
    """A rival that sets the steps while it predicts better. It needs a positive value, and no constraints."""

    @classmethod
    def flat(cls, frame: Array, count: int, size: float) -> "LocalQuadratic":
        """A model of `count` responses that knows nothing yet."""
        n = len(frame)
        scales = np.abs(frame).max(axis=1)
        inverse = np.linalg.inv(frame / scales[:, None]) / scales
        return cls(
            metric=frame,
            inverse=inverse,
            centre=np.zeros(n),
            radius=1.0,
            levels=np.zeros(count),
            gradients=np.zeros((count, n)),
            hessians=np.zeros((count, n, n)),
            size=size,
            least_known=np.zeros(n),
            misses=np.zeros(count - 1),
        )

    @property
    def multipliers(self) -> Array:
        """Those of the constraints alone."""
        return self.all_multipliers[: len(self.levels) - 1]

    @property
    def active(self) -> Array:
        """The gradients of the constraints that have a multiplier, in the user's units."""
        rows = 1 + np.flatnonzero(self.multipliers > 0)
        return self.gradients[rows].dot(self.inverse) / self.radius

    def curvature(self) -> tuple[Array, Array]:
        """The sizes of the Lagrangian's curvatures, and their axes as columns."""
        curvatures, axes, _ = lapack().dsyevd(lagrangian(self.hessians, self.multipliers))
        return np.abs(curvatures), axes

    def inverse_hessian_root(self) -> Array:
        """Rows whose products give the inverse Hessian in the user's units. No curvature counts as quite 0."""
        curvatures, axes = self.curvature()
        curvatures = np.maximum(curvatures, 1e-6 * self.size + 1e-300)
        return (self.radius * self.metric.dot(axes) / np.sqrt(curvatures)).T

    def slope_over(self, move: Array) -> float:
        """The most that the value should change over a short `move`."""
        z = self.inverse.dot(move) / self.radius
        return self.size * math.sqrt(z.dot(z))

    def is_wall(self, move: Array, value: float, level: float, radius: float) -> bool:
        """Whether `value`, seen after `move` from a point of value `level`, is too high to be fitted."""
        z = self.inverse.dot(move) / radius
        return bool(value > self._ceiling(level, z.dot(z)))

    def fit(self, x: Array, responses: Array, radius: float, region: Region) -> bool:
        """Fit around `x`, to the nearest known points. False if they make no model."""
        count = len(responses)
        self._move_to(x, responses, radius, region)
        known, outcomes = region.known(with_residuals=len(self.residuals) > 0)
        if outcomes.shape[1] != count + len(self.residuals):
            return False
        z = (known - x).dot(self.inverse.T / radius)
        rows = self._nearest(z, outcomes[:, 0], points_fitted(region.n))
        regression = self._regression(z[rows], region) if len(rows) else None
        if regression is None:
            return False
        changes = outcomes[rows, :count] - responses
        if count > 1:
            levels, centre = uncensored(z, outcomes[:, 1:count], responses[1:])
            changes[:, 1:] = levels[rows] - centre
            self.levels = np.append(responses[0], centre)
        if len(self.residuals):
            gradients, hessians = self._fit_residuals(regression, changes, outcomes[rows, count:] - self.residuals)
        elif count == 1 and responses[0] > 0 and region.takes_roots:
            gradients, hessians = self._fit_with_root(regression, changes, responses[0])
        else:
            self.root = None
            gradients, hessians = regression.fit(changes, self.hessians)
        if not math.isfinite(np.abs(hessians).sum() + np.abs(gradients).sum()):
            self.hessians = np.zeros_like(hessians)
            self.root = None
            return False
        if region.cheap:
            gradients[1 : 1 + region.cheap] = region.cheap_gradients(x, responses).dot(radius * self.metric)
        self.gradients = gradients
        self.hessians = hessians
        self.size = float(np.hypot.reduce(gradients[0], initial=0.0) + np.abs(hessians[0]).max())
        self.is_unsure = bool(regression.certainties[0] < UNSURE)
        least_known = regression.axes[:, 0]
        self.least_known = -least_known if gradients[0].dot(least_known) > 0 else least_known
        return True

    def _regression(self, z: Array, region: Region) -> LeastChange | None:
        """That over the points `z`. The prior on the Hessian's change is as large as the value's over the radius."""
        jitter = region.precision.error(self.levels[0]) if region.precision.jitter else 0.0
        noise = jitter / (self.size + jitter + 1e-300)
        in_scales = self.metric / region.steps[:, None]
        round_bowl = in_scales.T.dot(in_scales)
        round_bowl *= region.n / round_bowl.trace()
        return LeastChange.over(z, noise, round_bowl)

    def _move_to(self, x: Array, responses: Array, radius: float, region: Region) -> None:
        knows_residuals = len(self.residuals) > 0 and np.array_equal(x, self.centre)
        if region.has_residuals and not knows_residuals:
            self.residuals = region.residuals_at(x, responses)
        self.hessians = self.hessians * (radius / self.radius) ** 2
        if self.root is not None:
            self.root.hessian = self.root.hessian * (radius / self.radius) ** 2
        self.centre = x
        self.radius = radius
        self.levels = responses

    def _nearest(self, z: Array, values: Array, most: int) -> Indices:
        """The rows to fit: neither the centre nor a wall."""
        squares = np.square(z).sum(axis=1)
        is_in_range = (squares > 1e-12) & (squares < 1e30)
        rows = np.flatnonzero(is_in_range & (values <= self._ceiling(self.levels[0], squares)))
        return rows[np.argpartition(squares[rows], most)[:most]] if len(rows) > most else rows

    def _fit_with_root(self, regression: LeastChange, changes: Array, level: float) -> tuple[Array, Array]:
        """The plain model. That of the root is fitted beside it."""
        root = self.root or RootModel(level, self.gradients[0], self.hessians[0])
        self.root = root
        root.move_to(level)
        both = np.concatenate([changes, root.compressed(changes)], axis=1)
        gradients, hessians = regression.fit(both, np.array([self.hessians[0], root.hessian]))
        root.gradient = gradients[1]
        root.hessian = hessians[1]
        return gradients[:1], hessians[:1]

    def _fit_residuals(self, regression: LeastChange, changes: Array, moves: Array) -> tuple[Array, Array]:
        """The model of a sum of squares, from how the residuals r have moved: by d.

        The sum changes by 2·r·d + d·d. The second part gives Gauss and Newton's curvature, through the Jacobian. The
        first is fitted like any response: it has the gradient, and the curvature that large residuals add.
        """
        jacobian = regression.gradients(moves)
        changes[:, 0] = 2 * moves.dot(self.residuals)
        self.hessians[0] = 0
        gradients, hessians = regression.fit(changes, self.hessians)
        score = 0.0 if self.second_order is None else self.second_order.score
        self.second_order = SecondOrder(hessians[0].copy(), score)
        hessians[0] = 2 * jacobian.T.dot(jacobian) + (self.second_order.hessian if self.second_order.is_used else 0)
        return gradients, hessians

    def minimum(self, reach: float, region: Region, merit: Merit | None) -> Array:
        """The z of the minimum with |z| ≤ `reach`. With `merit`, that and the multipliers follow the solution."""
        frame = self.radius * self.metric
        count = len(self.levels) - 1
        gradients, hessians = self.gradients, self.hessians
        if self.root is not None and self.root.is_better:
            gradients, hessians = self.root.gradient[None], self.root.hessian[None]
        if not count and not self.all_multipliers.any():
            curvatures, axes, _ = lapack().dsyevd(hessians[0])
            z = ball_step(gradients[0], curvatures, axes, reach)
            if region.contains(self.centre + frame.dot(z)):
                return z
        walls, heights = box_rows(self.centre, frame, region.lower, region.upper)
        guess = self.all_multipliers if len(self.all_multipliers) else np.zeros(count + len(heights))
        model = Model(np.append(0.0, self.levels[1:] + self._margins()), gradients, hessians)
        z, multipliers = constrained_ball_step(model, walls, heights, reach, guess)
        if merit is not None:
            self.all_multipliers = multipliers
            if count:
                self._adapt(merit, z)
        return z

    def gain(self, z: Array, merit: Merit, met: int) -> float:
        """By how much the merit should fall over the step `z`, after which the first `met` constraints hold."""
        if self.root is not None and self.root.is_better:
            return -self.root.change(z)
        changes = (self.gradients + self.hessians.dot(z) / 2).dot(z)
        if len(changes) == 1:
            return -float(changes[0])
        before = np.append(0.0, self.levels[1:])
        after = before + changes
        after[1 : 1 + met] = 0
        return merit(before) - merit(after)

    def note_miss(self, x: Array, responses: Array, cheap: int) -> None:
        """Compare a trial with the model. The `cheap` constraints come first, and are always met."""
        if len(responses) == 1 and self.second_order is None and self.root is None:
            return
        z = self.inverse.dot(x - self.centre) / self.radius
        misses = responses - Model(self.levels, self.gradients, self.hessians).at(z)
        self.misses = np.abs(misses[1:])
        self.misses[:cheap] = 0
        if self.root is not None:
            self.root.compare(z, responses[0] - self.levels[0], misses[0])
        if self.second_order is not None:
            self.second_order.compare(z, misses[0])

    def stretch(self) -> None:
        """Lengthen the metric where the function is flat and shorten it where it is curved, at the same volume."""
        if self.size == math.inf:  # nothing has been fitted yet
            return
        curvatures, axes = self.curvature()
        slope = np.hypot.reduce(lagrangian(self.gradients, self.multipliers), initial=0.0)
        flattest = max(FLATTEST * curvatures.max(), SLOPE * slope, 1e-9 * self.size, 1e-300)
        logs = np.log(np.maximum(curvatures, flattest))
        factors = np.exp(np.clip(-STRETCH * (logs - logs.mean()), -MOST_STRETCH, MOST_STRETCH))
        self._transform((axes * factors).dot(axes.T), (axes / factors).dot(axes.T))

    def narrow(self, move: Array, factor: float) -> None:
        """Shorten the metric along `move`."""
        z = self.inverse.dot(move)
        along = np.outer(z, z) / (z.dot(z) + 1e-300)
        identity = np.eye(len(z))
        self._transform(identity + (factor - 1) * along, identity + (1 / factor - 1) * along)

    def _transform(self, change: Array, inverse: Array) -> None:
        self.metric = self.metric.dot(change)
        self.inverse = inverse.dot(self.inverse)
        self.gradients = self.gradients.dot(change)
        self.hessians = np.matmul(change, np.matmul(self.hessians, change))
        if self.root is not None:
            self.root.gradient = self.root.gradient.dot(change)
            self.root.hessian = change.dot(self.root.hessian).dot(change)
        if self.second_order is not None:
            self.second_order.hessian = change.dot(self.second_order.hessian).dot(change)

    def _ceiling(self, level: float, squares: Array | float) -> Array | float:
        """The highest value that is no wall, at these squared distances from a point of value `level`."""
        if level == 0 and self.size == 0:
            return math.inf
        return level + WALL * (abs(level) + self.size * (1 + squares))

    def _margins(self) -> Array:
        """How far inside each constraint to aim, since only a feasible point can be the answer."""
        normals = self.gradients[1:]
        if not len(normals):
            return np.empty(0)
        rounding = 1e-15 * np.abs(normals.dot(self.inverse)).dot(np.abs(self.centre)) / self.radius
        margins = MARGIN * self.misses + rounding
        self.misses = self.misses / 2
        # An equality is two opposite constraints. The aim stays between them.
        first, second = self._opposite_constraints()
        gaps = -(self.levels[1 + first] + self.levels[1 + second])
        margins[first] = np.minimum(margins[first], 0.45 * np.maximum(gaps, 0))
        return margins

    def _opposite_constraints(self) -> Indices:
        """The pairs of constraints whose gradients are opposite, as columns. Each pair stands in both orders."""
        normals = self.gradients[1:]
        slopes = np.hypot.reduce(normals, axis=1, initial=0.0) + 1e-300
        distances = np.abs(self.levels[1:]) / slopes
        nearest = np.sort(np.argsort(distances)[:MOST_PAIRED])
        units = normals[nearest] / slopes[nearest, None]
        cosines = units.dot(units.T)
        return nearest[np.argwhere(cosines < -1 + 1e-9).T]

    def _adapt(self, merit: Merit, z: Array) -> None:
        """Raise the penalties until a step towards the feasible set is a gain."""
        slopes = np.hypot.reduce(self.gradients, axis=1, initial=0.0) + np.abs(self.hessians).max(axis=(1, 2))
        merit.adapt(self.multipliers, slopes)
        after = Model(np.append(0.0, self.levels[1:]), self.gradients, self.hessians).at(z)
        relief = merit.penalties.dot(np.maximum(self.levels[1:], 0) - np.maximum(after[1:], 0))
        rise = after[0]
        if 0 < relief < 2 * rise:
            merit.penalties = merit.penalties * min(2 * rise / relief, 1e6)
