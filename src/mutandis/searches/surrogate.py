"""A quadratic surrogate, fitted to the evaluations that CMA-ES would throw away (after Rudolph, 1992)."""

import math
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, lapack
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.models.archive import Archive
from mutandis.models.least_distance import box_rows
from mutandis.models.quadratic import Quadratic, coefficients, fit_quadratic
from mutandis.models.trust_step import Model, ball_step, constrained_ball_step
from mutandis.space.variables import Variables
from mutandis.strategies.cma import CMA

# The latest so many points for each coefficient are fitted. More steady the model, and make it less local.
MEMORY = 1.5
# There is no fit with fewer points for each coefficient than this.
FEWEST = 1.1
# Under noise it fits every second point of the run, up to this many.
LONGEST_MEMORY = 4000
# Past this many variables the model has no cross terms, since their fit costs n⁶.
CROSS_TERMS_UP_TO = 50
# The weight of a point falls with this power of its squared distance: higher is more local, lower more stable.
DECAY = 1.5
# The model's step is at most this many typical samples long.
RADIUS = 3.0
# A fit shapes the covariance if its relative residual is below this.
TRUSTED = 0.1
# It does so by this power of its Hessian. With 1 the covariance would follow at once, errors and all.
SHAPING = 0.3
# Multiplications for each evaluation that fits may cost; larger models are fitted less often.
WORK = 2e6
# A model whose minimum misses the best quarter rests half a generation more each time, up to this many.
LONGEST_REST = 8
# Curvatures below this share of the largest count as that share.
FLATTEST = 1e-10
# After a jump the step size follows the jump's length, but shrinks by at most this factor.
SHRINK = 0.5


class Jump(NamedTuple):
    """Advice to move the search to the surrogate's minimum, which has proved the best point so far."""

    mean: Array
    factor: float
    """On the step size."""


class Surrogate:
    """Proposes the model's minimum, and advises on the mean and the covariance. It only reads the search."""

    stored = keys("archive", "memory", "proposal", "minimum", "rest", "misses")

    def __init__(self, variables: Variables) -> None:
        self.n = len(variables.x0)
        self._variables = variables
        self.memory = int(MEMORY * coefficients(self.n, full=self.n <= CROSS_TERMS_UP_TO)) + 2
        """How many of the latest points are fitted."""
        self.archive = Archive(self.n, self.memory)
        """Those points."""
        self.proposal: Array | None = None
        self.minimum: Array | None = None
        """Under noise, the minimum of a convex model that lies among the samples."""
        self.rest = 0
        """Generations until the next fit."""
        self.misses = 0

    def add(self, told: Batch) -> None:
        self.archive.capacity = self.memory
        self.archive.add(told)

    def propose(self) -> Array | None:
        """The model's minimum, once, unless it has been evaluated before."""
        x = self.proposal
        self.proposal = None
        is_known = x is not None and (self.archive.x == self._variables.nearest(x)).all(axis=1).any()
        return None if is_known else x

    def review(self, search: CMA, generation: Batch, is_record: bool, old_mean: Array) -> Jump | None:
        """See how the proposal has ranked in a generation that was drawn around `old_mean`."""
        tags = generation.tags.tolist()
        if Request.SURROGATE not in tags:
            return None
        rank = tags.index(Request.SURROGATE)
        self.misses = 0 if 4 * rank < len(tags) else self.misses + 1
        if rank > 0 or not is_record:
            return None
        step = search.whiten(generation.points[0] - old_mean)
        return Jump(generation.points[0].copy(), min(max(math.sqrt(step.dot(step) / self.n), SHRINK), 1.0))

    def fit(self, search: CMA, noisy: bool) -> Array | None:
        """Fit the model about the present distribution. While `noisy`, its memory grows.

        Returns a root of the covariance that the model's Hessian calls for, if the fit is close enough to advise one.
        """
        self.rest -= 1
        if noisy and self.n <= CROSS_TERMS_UP_TO and self.memory < LONGEST_MEMORY:
            self.memory += search.popsize // 2
        known = len(self.archive)
        if self.rest > 0 or known < FEWEST * coefficients(self.n, full=False):
            return None
        full = known >= FEWEST * coefficients(self.n, full=True)
        unknowns = coefficients(self.n, full)
        used = known if full else min(known, int(MEMORY * unknowns) + 2)
        cost = math.ceil(used * unknowns**2 / (WORK * search.popsize))
        self.rest = max(cost, min(self.misses // 2, LONGEST_REST))
        self.minimum = None
        return self._advise(search, used, full, noisy)

    def _advise(self, search: CMA, used: int, full: bool, noisy: bool) -> Array | None:
        space, n = search.task.space, self.n
        centre, slope, bend = space.linearise(search.mean, search.spread)
        z = search.whiten((self.archive.x[-used:] - centre) / slope).clip(-1e30, 1e30)
        weights = (1 + np.square(z).sum(axis=1) / n) ** -DECAY
        model = fit_quadratic(z, self.archive.responses[-used:], weights, full)
        if model is None:
            return None
        root = search.colour(np.eye(n)).T
        frame = slope[:, None] * root
        step = _step(model, centre, frame, search)
        self.proposal = Search(search).project(centre + frame.dot(step)) if np.isfinite(step).all() else None
        if noisy and full and step.dot(step) < n and np.linalg.eigvalsh(model.hessian[0])[0] > 0:
            self.minimum = self.proposal
        if not (full and model.residual[0] < TRUSTED and len(model.constant) == 1):
            return None
        # Where a bound curves the map, the objective's slope is curvature to the search.
        extra = np.abs(np.linalg.solve(frame.T, model.gradient[0]) * bend) if bend.any() else bend
        curvatures, axes, _ = lapack().dsyevd(model.hessian[0] + (root.T * extra).dot(root))
        curvatures = np.maximum(np.abs(curvatures), FLATTEST * np.abs(curvatures).max() + 1e-300)
        logs = np.log(curvatures)
        factors = np.exp(-SHAPING * (logs - logs.sum() / n)).clip(0.5, 2.0)
        return root.dot(axes * (np.sqrt(factors) / search.sigma))


def _step(model: Quadratic, centre: Array, frame: Array, search: CMA) -> Array:
    """The step to the model's minimum, within the bounds and the modelled constraints."""
    space = search.task.space
    radius = RADIUS * math.sqrt(search.n)
    # With the curvatures made positive, a saddle is left downhill and no further than its slope warrants.
    curvatures, axes, _ = lapack().dsyevd(model.hessian[0])
    hessians = model.hessian.copy()
    if len(model.constant) == 1:
        order = np.abs(curvatures).argsort()
        step = ball_step(model.gradient[0], np.abs(curvatures)[order], axes[:, order], radius)
        x = centre + frame.dot(step)
        if not space.bounded or ((space.lower <= x) & (x <= space.upper)).all():
            return step
        hessians[0] = (axes * np.abs(curvatures)).dot(axes.T)
    walls, heights = box_rows(centre, frame, space.lower, space.upper)
    multipliers = np.zeros(len(model.constant) - 1 + len(heights))
    with np.errstate(all="ignore"):
        return constrained_ball_step(
            Model(model.constant, model.gradient, hessians), walls, heights, radius, multipliers
        )[0]
