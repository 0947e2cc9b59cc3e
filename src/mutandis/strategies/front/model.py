"""A quadratic for each objective and constraint around one point, and a step on them within the bounds."""

import math

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.models.least_change import LeastChange
from mutandis.models.least_distance import box_rows
from mutandis.models.quadratic import coefficients, fit_quadratic
from mutandis.models.regression import regress
from mutandis.models.trust_step import Model, ball_step, constrained_ball_step
from mutandis.space.variables import Variables
from mutandis.strategies.front.memory import Memory

# A fine model nearly interpolates this many points for each coefficient, and at most so many, which bounds its cost.
FINE, MOST_POINTS = 1.5, 150
# A coarse one is a regression over this many for each, which averages out small local minima.
COARSE = 8
# Past this many variables, it has no cross terms.
FULL_UP_TO = 15
# Points nearer than this share of the radius are the centre, as far as a model can tell.
TOO_NEAR = 1e-5
# A wall is a plane between the nearest failures and successes, so many of each for a variable, that parts this share.
WALL_POINTS, PARTED = 4, 0.8
# It is only sought if a failure lies within this many radii.
WALL_WITHIN = 2


class Surrogate:
    """Fits to the archive, in z, where the numbers move by radius·sigma0·z. Categories are held."""

    def __init__(self, memory: Memory, variables: Variables) -> None:
        self._memory = memory
        self.numbers = variables.levels == 0
        """The variables that have an order."""
        self.units = variables.sigma0[self.numbers]
        self.n = len(self.units)
        self._lower = variables.lower[self.numbers]
        self._upper = variables.upper[self.numbers]
        self._full = self.n <= FULL_UP_TO

    def offset(self, x: Array, centre: Array) -> Array:
        """From `centre` to the point or rows `x`, in first step sizes."""
        return (x - centre)[..., self.numbers] / self.units

    def neighbourhood(self, x: Array, coarse: bool) -> float | None:
        """The distance within which `x` has points enough for a slope; None if a model would have too few."""
        squares = self._squares(x, nearest=0.0)
        rank = self.n * (COARSE if coarse else 1)
        needed = max(rank, 2 * coefficients(self.n, self._full)) if coarse else rank
        if np.count_nonzero(squares < np.inf) <= needed:
            return None
        return math.sqrt(np.partition(squares, rank)[rank])

    def fit(self, x: Array, responses: Array, radius: float, coarse: bool) -> Model | None:
        """The models around `x`, which has these `responses`; None if the points make none."""
        squares = self._squares(x, TOO_NEAR * radius)
        if coarse:
            most = COARSE * coefficients(self.n, self._full)
        else:
            most = min(int(FINE * coefficients(self.n, full=True)), max(MOST_POINTS, 3 * self.n))
        rows = np.argpartition(squares, most)[:most] if len(squares) > most else np.arange(len(squares))
        rows = rows[squares[rows] < np.inf]
        if not len(rows):
            return None
        z = self.offset(self._memory.archive.x[rows], x) / radius
        changes = self._memory.archive.responses[rows] - responses
        if coarse:
            distances = np.sqrt(squares[rows])
            fit = fit_quadratic(z, changes, 1 / (0.3 + distances / np.median(distances)) ** 2, self._full)
            return None if fit is None else Model(responses, fit.gradient, fit.hessian)
        regression = LeastChange.over(z)
        if regression is None:
            return None
        return Model(responses, *regression.fit(changes, np.zeros((len(responses), self.n, self.n))))

    def wall(self, x: Array, radius: float) -> Model | None:
        """A linear constraint that keeps a step from `x` out of a region of failures; None if none is in sight."""
        count = WALL_POINTS * (self.n + 1)
        failures = self._memory.failures
        if len(failures) <= self.n:
            return None
        failed = _nearest(self.offset(failures, x) / radius, count)
        sound = _nearest(self.offset(self._memory.archive.x, x) / radius, count)
        if np.linalg.norm(failed[0]) > WALL_WITHIN:
            return None
        terms = np.column_stack([np.ones(len(failed) + len(sound)), np.vstack([failed, sound])])
        labels = np.repeat([1.0, -1.0], [len(failed), len(sound)])
        plane = np.zeros(self.n + 1)
        for _ in range(3):  # points that lie well on their own side have no say
            weights = 0.1 + (labels * terms.dot(plane) < 1)
            plane = regress(terms, labels[:, None], weights).coefficients[:, 0]
        if np.mean(labels * terms.dot(plane) > 0) < PARTED:
            return None
        return Model(np.minimum(plane[:1], 0.0), plane[None, 1:], np.zeros((1, self.n, self.n)))

    def minimum(self, problem: Model, x: Array, radius: float) -> Array:
        """The point within `radius` of `x` at which the first response of `problem` is least, and the rest ≤ 0."""
        frame, centre = radius * self.units, x[self.numbers]
        lower, upper = (self._lower - centre) / frame, (self._upper - centre) / frame
        z = _box_step(problem.gradients[0], problem.hessians[0], lower, upper)
        if (problem.at(z)[1:] > 0).any():
            walls, heights = box_rows(np.zeros(self.n), np.eye(self.n), lower, upper)
            z, _ = constrained_ball_step(problem, walls, heights, 1.0, np.zeros(len(problem.levels) - 1 + len(heights)))
        moved = x.copy()
        moved[self.numbers] = np.where(z <= lower, self._lower, np.where(z >= upper, self._upper, centre + frame * z))
        return moved

    def _squares(self, x: Array, nearest: float) -> Array:
        """The squared distance of each point of the archive; +inf for those that a model cannot use."""
        known = self._memory.archive.x
        z = self.offset(known, x)
        squares = np.einsum("ij,ij->i", z, z)
        squares[squares <= nearest**2] = np.inf
        if self.n < len(x):
            squares[(known != x)[:, ~self.numbers].any(axis=1)] = np.inf
        return squares


def _nearest(z: Array, count: int) -> Array:
    """The `count` shortest rows, shortest first."""
    return z[np.einsum("ij,ij->i", z, z).argsort()[:count]]


def _box_step(gradient: Array, hessian: Array, lower: Array, upper: Array) -> Array:
    """Nearly the minimum in the unit ball and the box: variables that cross a bound stay there, and the rest move on.

    Many fronts lie on the bounds, where this takes a tenth of the time of the exact step.
    """
    z = np.zeros(len(gradient))
    free = ~np.where(gradient > 0, lower >= 0, upper <= 0)
    while free.any():
        z[free] = 0
        curvatures, axes, _ = lapack().dsyevd(hessian[free][:, free])
        z[free] = ball_step((gradient + hessian.dot(z))[free], curvatures, axes, math.sqrt(max(1 - z.dot(z), 1e-6)))
        crossing = (z < lower) | (z > upper)
        if not crossing.any():
            break
        z = z.clip(lower, upper)
        free &= ~crossing
    return z
