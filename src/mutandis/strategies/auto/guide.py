"""A quadratic model of the evaluations that CMA-ES would throw away (after Rudolph, 1992)."""

import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.constraints.handler import Search
from mutandis.models.archive import Archive
from mutandis.models.least_distance import box_rows
from mutandis.models.newton import Step, constrained_step, newton_step, principal_curvatures
from mutandis.models.quadratic import Quadratic, coefficients, fit_quadratic
from mutandis.strategies.cma import CMA

NEWTON = 1
"""The tag of the model's minimum."""
# Points for each coefficient: the most that are fitted, and the fewest.
MEMORY, FEWEST = 1.5, 1.1
# Under noise it keeps every second point of the run, up to this many.
LONGEST_MEMORY = 4000
# Past this many variables the model has no cross terms, since their fit costs n⁶.
CROSS_TERMS_UP_TO = 50
# The weight of a point falls with this power of its squared distance: higher is more local, lower more stable.
DECAY = 1.5
# The model's step is at most this many typical samples long.
RADIUS = 3.0
# A fit with a relative residual below the first shapes the covariance by this power of its Hessian.
TRUSTED, SHAPING = 0.1, 0.3
# Multiplications for each evaluation that fits may cost; larger models are fitted less often.
WORK = 2e6
# A model whose minimum misses the best quarter rests half a generation more each time, up to this many.
LONGEST_REST = 8
# After a jump the step size follows the jump's length, but shrinks by at most this factor.
SHRINK = 0.5


class Guide:
    """Proposes the model's minimum, follows it if it wins, and shapes the covariance by the model's Hessian."""

    stored = keys("archive", "proposal", "minimum", "rest", "misses")

    def __init__(self, n: int, uses: Collection[str]) -> None:
        self.n, self.jumps, self.shapes = n, "jump" in uses, "shaping" in uses
        self._average, self._identity = np.full(n, 1 / n), np.eye(n)
        self.reset()

    def reset(self) -> None:
        """Forget the last run."""
        self.archive = Archive(self.n, int(MEMORY * coefficients(self.n, full=self.n <= CROSS_TERMS_UP_TO)) + 2)
        self.proposal: Array | None = None
        self.minimum: Array | None = None
        """Under noise, the minimum of a convex model that lies among the samples."""
        self.rest = self.misses = 0

    def propose(self) -> tuple[Array, Indices] | None:
        """The model's minimum, once."""
        x, self.proposal = self.proposal, None
        return None if x is None else (x[None], np.array([NEWTON]))

    def review(self, search: CMA, generation: Batch, record: bool, mean: Array) -> None:
        """See how the proposal ranked. If it set a `record`, move there from `mean`, and narrow the search."""
        tags = generation.tags.tolist()
        if NEWTON not in tags:
            return
        self.misses = 0 if 4 * tags.index(NEWTON) < len(tags) else self.misses + 1
        if record and tags[0] == NEWTON and self.jumps:
            step = search.whiten(generation.points[0] - mean)
            search.mean = generation.points[0].copy()
            search.sigma *= min(max(math.sqrt(step.dot(step) / self.n), SHRINK), 1.0)

    def advise(self, search: CMA, noisy: bool) -> None:
        """Fit the model about the present distribution, and act on it. While `noisy`, its memory grows."""
        n, known = self.n, len(self.archive)
        self.rest -= 1
        if noisy and n <= CROSS_TERMS_UP_TO and self.archive.capacity < LONGEST_MEMORY:
            self.archive.capacity += search.popsize // 2
        if self.rest > 0 or known < FEWEST * coefficients(n, full=False):
            return
        full = known >= FEWEST * coefficients(n, full=True)
        unknowns = coefficients(n, full)
        used = known if full else min(known, int(MEMORY * unknowns) + 2)
        self.rest = max(math.ceil(used * unknowns**2 / (WORK * search.popsize)), min(self.misses // 2, LONGEST_REST))
        centre, slope, bend = search.task.space.linearise(search.mean, search.spread)
        offsets = self.archive.x[-used:] - centre
        z = search.whiten(offsets if search.task.space.is_plain else offsets / slope).clip(-1e30, 1e30)
        weights = (1 + np.square(z).dot(self._average)) ** -DECAY
        model = fit_quadratic(z, self.archive.responses[-used:], weights, full)
        self.minimum = None
        if model is None:
            return
        root = search.colour(self._identity).T
        frame = slope[:, None] * root
        step = self._step(model, centre, frame, search)
        if step is None:
            return
        self.proposal = centre + frame.dot(step.z)
        if search.task.constraints is not None:
            self.proposal = Search(search).project(self.proposal)
        if noisy and full and step.z.dot(step.z) < n and np.linalg.eigvalsh(model.hessian[0])[0] > 0:
            self.minimum = self.proposal
        if self.shapes and full and model.residual[0] < TRUSTED and len(model.constant) == 1:
            curvatures, axes = step.curvatures, step.axes
            if search.task.space.bounded and bend.any():
                # Where a bound curves the map, the objective's slope is curvature to the search.
                extra = np.abs(np.linalg.solve(frame.T, model.gradient[0]) * bend)
                curvatures, axes = principal_curvatures(model.hessian[0] + (root.T * extra).dot(root), 0.0)
            logs = np.log(curvatures)
            factors = np.exp(-SHAPING * (logs - logs.sum() / n)).clip(0.5, 2.0)
            search.covariance.assign(root.dot(axes * (np.sqrt(factors) / search.sigma)))

    def _step(self, model: Quadratic, centre: Array, frame: Array, search: CMA) -> Step | None:
        space, radius = search.task.space, RADIUS * math.sqrt(self.n)
        if len(model.constant) == 1:
            step = newton_step(model, radius)
            if not space.bounded:
                return step
            x = centre + frame.dot(step.z)
            if ((space.lower <= x) & (x <= space.upper)).all():
                return step
        return constrained_step(model, radius, *box_rows(centre, frame, space.lower, space.upper))
