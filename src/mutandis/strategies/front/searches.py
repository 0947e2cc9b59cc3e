"""Local searches on weighted sums, one after the other: they find the ends of the front, and its distant parts."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.common.tickets import Claim, Ticket, Tickets
from mutandis.local.precision import Precision
from mutandis.local.protocol import Position
from mutandis.local.quadratic import points_fitted
from mutandis.local.region import Landscape, Region
from mutandis.local.run import LocalRun
from mutandis.local.staged import is_informative
from mutandis.models.archive import Archive
from mutandis.strategies.evidence import evaluated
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

    stored = keys("landscape", held="_held") | keys("local", "number", "tickets", "goal", "begun", "quota")

    def __init__(self, task: Task, archive: Archive, uses: Collection[str]) -> None:
        assert task.front is not None
        self._task = task
        self._front = task.front
        self._archive = archive
        self._m = task.objectives
        self._uses = uses
        self._variables = variables = task.space.variables
        reals = int(np.count_nonzero(~variables.integer))
        self.nearby = Archive(task.dimension, 2 * points_fitted(reals))
        """The points that the present search models, with the values of its goal."""
        self.landscape = Landscape(variables, task.constraints, task.rng, task.xtol, task.ftol, self.nearby)
        self.local: LocalRun | None = None
        self.number = 0
        """That of the present search. The results of earlier ones are not its own."""
        self.tickets = Tickets()
        self._unit = reals + 1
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
        if self.local is None or self._task.nfev > 3 * len(self._opening) * FOR_AN_END * self._unit:
            return False
        return self.begun + self._is_idle <= len(self._opening)

    def open_at(self, known: Batch | None) -> None:
        """Begin the opening at the first of the `known` points, or at `x0`."""
        x, responses = self._task.space.variables.x0, np.empty(0)
        if known is not None and known.finite[0]:
            x, responses = known.x[0], self._seen(known).responses[0]
        self._begin(Position(x, responses))
        self.begun = 1
        self.quota = FOR_AN_END * self._unit

    def skip_to(self, nfev: int) -> None:
        """Count the searches of the opening that `nfev` evaluations have paid for as done."""
        quotas = np.where(np.arange(len(self._opening)) < self._m, FOR_AN_END, FOR_A_SUM)
        self.begun = int(np.searchsorted(quotas.cumsum() * self._unit, nfev, side="right"))
        self.quota = 0.0

    @property
    def wanted(self) -> int:
        return 1 if self.local is None else self.local.wanted

    def propose(self, k: int, scale: Scale) -> list[Ticket]:
        """Up to `k` points."""
        proposals = []
        for _ in range(len(self._opening) + 1):  # a search may turn out to have ended
            if self._is_idle:
                self._begin_next(scale)
            if self.local is not None and ((proposals := self.local.propose(k)) or not self.local.ended):
                break
        tickets = [self.tickets.issue(x, Claim(self.number, note)) for x, note in proposals]
        self.tickets.send(tickets)
        return tickets

    def receive(self, told: Batch, is_own: Mask) -> Mask:
        """Take in results, and say which are far enough from others to be worth modelling."""
        numbers = np.where(is_own, told.traits[:, 0], 0).astype(int).tolist()
        claims = [self.tickets.close(number) for number in numbers]
        informative = np.array([not own or is_informative(own[0].note) for own in claims])
        rows = np.array([row for row, own in enumerate(claims) if own and own[0].search == self.number], np.intp)
        if self.local is not None and len(rows):
            seen = self._seen(told.take(rows))
            self.nearby.add(seen.take(informative[rows]))
            self.local.receive(seen, [claims[row][0].note for row in rows])
        for lost in self.tickets.close_lost(makes_room=True):
            if self.local is not None and lost.claims[0].search == self.number:
                failed = evaluated(lost.x[None], np.array([np.inf]), np.empty((1, 0)))
                self.local.receive(failed, [lost.claims[0].note])
        return informative

    @property
    def _is_idle(self) -> bool:
        return self.local is None or self.local.ended or self.local.spent >= self.quota

    def _begin(self, position: Position) -> None:
        region = Region(self.landscape, position.x, self._variables.sigma0)
        self.number += 1
        self.local = LocalRun(region, position, self._uses, is_ample=True) if region.n else None

    @property
    def _held(self) -> Array | None:
        """Setting this builds the search that a stored one is then filled into."""
        return None if self.local is None else self.local.region.held

    @_held.setter
    def _held(self, x: Array | None) -> None:
        self.local = None
        if x is not None:
            self._begin(Position(x))

    def _seen(self, told: Batch) -> Batch:
        return dataclasses.replace(told, values=self.goal(told.outputs))

    def _begin_next(self, scale: Scale) -> None:
        m, number = self._m, self.begun
        self.begun += 1
        self.landscape.precision = Precision(span=self.landscape.precision.span)  # it was that of another function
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
        moves = ~self._variables.integer & self._variables.active(x)
        frame = np.diag(step * math.sqrt(moves.sum()) * self._variables.sigma0)
        self._begin(Position(x.copy(), at_x.copy(), frame))

    def _start_anew(self, goal: Goal, quota: float) -> None:
        """Search from a random point, knowing no other."""
        variables, rng = self._task.space.variables, self._task.rng
        x = variables.x0 + variables.sigma0 * rng.standard_normal(len(variables.x0))
        x = variables.nearest(np.where(variables.levels, rng.integers(np.maximum(variables.levels, 1)), x))
        self.nearby.x = self.nearby.x[:0]
        self.nearby.responses = self.nearby.responses[:0]
        self.goal = goal
        self.quota = quota * self._unit
        self._begin(Position(x))
