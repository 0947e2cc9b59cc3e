"""Local searches on weighted sums, one after the other: they find the ends of the front, and its distant parts."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.precision import Precision
from mutandis.local.quadratic import points_fitted
from mutandis.local.region import Region
from mutandis.local.run import LocalRun
from mutandis.models.archive import Archive
from mutandis.strategies.front.scale import LEAST_TRADE, Goal, Scale
from mutandis.strategies.task import Task

# The evaluations of a search, in units of n + 1: for each end and for each sum in the opening, and for later ones.
FOR_AN_END, FOR_A_SUM, LATER = 3.5, 2.5, 10.0
# The first steps from a known point, as a share of the first step sizes: in the opening, and later.
OPENING_STEP, LATER_STEP = 0.5, 0.1
# The weight of the other objectives at an end. It picks the best of the points that are equal in the one.
TIE_BREAK = LEAST_TRADE / 10


class Searches:
    """The opening lowers each objective alone, then sums of them. Later, an end and a new start take turns."""

    stored = keys("local", "nearby", "goal", "begun", "quota")

    def __init__(self, task: Task, archive: Archive, uses: Collection[str]) -> None:
        assert task.front is not None
        self._task = task
        self._front = task.front
        self._archive = archive
        self._m = task.objectives
        self.nearby = Archive(task.dimension, 1)
        """The points that the present search models, with the values of its goal."""
        region = Region(task.space.variables, task.constraints, self.nearby, task.rng, task.xtol, task.ftol)
        self.nearby.capacity = 2 * points_fitted(region.n)
        self.local = LocalRun(region, uses, may_leave=True)
        self._steps = task.space.variables.sigma0[region.continuous]
        self._unit = region.n + 1
        # With more than two objectives, a corner of the front may be best in one of them, or in all but one.
        alone = np.eye(self._m)
        self._opening = np.vstack([alone, np.ones(2) if self._m == 2 else 1 - alone + TIE_BREAK])
        self.goal = Goal(Scale(np.zeros(self._m), np.ones(self._m)), np.eye(self._m)[0])
        self.begun = 0
        """How many searches have begun."""
        self.quota = 0.0
        """The evaluations that the present one may take."""

    @property
    def is_opening(self) -> bool:
        """Whether the opening is under way. It is given up if its points do not come back."""
        if not self.local.number or self._task.nfev > 3 * len(self._opening) * FOR_AN_END * self._unit:
            return False
        return self.begun + self._is_idle <= len(self._opening)

    def open_at(self, known: Batch | None) -> None:
        """Begin the opening at the first of the `known` points, or at `x0`."""
        x, responses = self._task.space.variables.x0, np.empty(0)
        if known is not None and known.finite[0]:
            x, responses = known.x[0], self._seen(known).responses[0]
        self.local.open_at(x, responses, self._steps, math.inf)
        self.begun = 1
        self.quota = FOR_AN_END * self._unit

    def skip_to(self, nfev: int) -> None:
        """Count the searches of the opening that `nfev` evaluations have paid for as done."""
        quotas = np.where(np.arange(len(self._opening)) < self._m, FOR_AN_END, FOR_A_SUM)
        self.begun = int(np.searchsorted(quotas.cumsum() * self._unit, nfev, side="right"))
        self.quota = 0.0

    def propose(self, k: int, scale: Scale) -> tuple[Array, Array]:
        """`k` points and their notes."""
        while self._is_idle or (proposal := self.local.propose(k)) is None:
            self._begin_next(scale)
        return proposal

    def receive(self, told: Batch) -> Mask:
        """Take in results of these points, and say which are far enough from others to be worth modelling."""
        informative = self.local.are_informative(told.traits)
        seen = self._seen(told)
        if informative.any():
            self.nearby.add(seen.take(informative))
        self.local.receive(seen.x, seen.responses, told.traits)
        return informative

    @property
    def _is_idle(self) -> bool:
        return self.local.stage is None or self.local.spent >= self.quota

    def _seen(self, told: Batch) -> Batch:
        return dataclasses.replace(told, values=self.goal(told.outputs))

    def _begin_next(self, scale: Scale) -> None:
        m, number = self._m, self.begun
        self.begun += 1
        self.local.region.precision = Precision()  # it was that of another function
        turn, is_new_start = divmod(number - len(self._opening), 2)
        if number < len(self._opening):
            self._go_on(Goal(scale, self._opening[number]), OPENING_STEP, FOR_AN_END if number < m else FOR_A_SUM)
        elif is_new_start:
            self._start_anew(Goal(scale, self._task.rng.dirichlet(np.full(m, 0.5)) + TIE_BREAK), LATER)
        else:
            self._go_on(Goal(scale, np.eye(m)[turn % m] + TIE_BREAK), LATER_STEP, LATER)

    def _go_on(self, goal: Goal, step: float, quota: float) -> None:
        """Search from the best known point, with the points around it."""
        archive, front, m = self._archive, self._front, self._m
        if not len(archive):
            self._start_anew(goal, quota)
            return
        responses = np.column_stack([goal(archive.responses[:, :m]), archive.responses[:, m:]])
        if len(front):
            values = goal(front.values)
            best = values.argmin()
            x, at_x = front.x[best], np.append(values[best], front.constraints[best])
        else:
            best = np.maximum(responses[:, 1:], 0).sum(axis=1).argmin()
            x, at_x = archive.x[best], responses[best]
        nearest_first = np.square((archive.x - x) / self._task.space.variables.sigma0).sum(axis=1).argsort()
        rows = nearest_first[: self.nearby.capacity][::-1]  # the first are forgotten first
        self.nearby.x = archive.x[rows]
        self.nearby.responses = responses[rows]
        self.goal = goal
        self.quota = quota * self._unit
        self.local.polish(x.copy(), at_x.copy(), np.diag(step * self._steps))

    def _start_anew(self, goal: Goal, quota: float) -> None:
        """Search from a random point, knowing no other."""
        variables, rng = self._task.space.variables, self._task.rng
        x = variables.x0 + variables.sigma0 * rng.standard_normal(len(variables.x0))
        x = variables.nearest(np.where(variables.levels, rng.integers(np.maximum(variables.levels, 1)), x))
        self.nearby.x = self.nearby.x[:0]
        self.nearby.responses = self.nearby.responses[:0]
        self.goal = goal
        self.quota = quota * self._unit
        self.local.open_at(x, np.empty(0), self._steps, math.inf)
