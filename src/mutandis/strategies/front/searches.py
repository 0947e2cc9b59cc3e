"""Local searches on weighted sums, one after the other: they find the ends of the front, and its distant parts."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.common.tickets import Claim, Ticket, Tickets
from mutandis.local.landscape import Landscape
from mutandis.local.precision import Precision
from mutandis.local.protocol import Position
from mutandis.local.quadratic import points_fitted
from mutandis.local.region import Region
from mutandis.local.run import LocalRun
from mutandis.local.staged import is_informative
from mutandis.models.archive import Archive
from mutandis.strategies.evidence import evaluated
from mutandis.strategies.front.memory import Memory, key_of
from mutandis.strategies.front.scale import LEAST_TRADE, Goal, Scale
from mutandis.strategies.front.shares import Source
from mutandis.strategies.front.variation import repaired
from mutandis.strategies.task import Task

# The evaluations of a search, in units of n + 1: for each end and for each sum in the opening, and for later ones.
FOR_AN_END, FOR_A_SUM, LATER = 3.5, 2.5, 10.0
# The first steps from a known point, as a share of the first step sizes: in the opening, and later.
OPENING_STEP, LATER_STEP = 0.5, 0.1
# The weight of the other objectives at an end. It picks the best of the points that are equal in the one.
TIE_BREAK = LEAST_TRADE / 10
# The opening is given up after this many times its planned evaluations.
OVERRUN = 3
# One call asks the searches so often for a point that is not known.
TRIES = 20


class Searches:
    """The opening lowers each objective alone, then sums of them. Later, an end and a new start take turns."""

    stored = keys("landscape", held="_held") | keys("local", "number", "tickets", "goal", "begun", "quota")

    def __init__(self, task: Task, memory: Memory, uses: Collection[str]) -> None:
        self._task = task
        self._memory = memory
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
        sums = np.ones(2) if self._m == 2 else 1 - alone + TIE_BREAK
        self._opening = np.vstack([alone, sums])
        self.goal = Goal(Scale(np.zeros(self._m), np.ones(self._m)), np.eye(self._m)[0])
        self.begun = 0
        """How many searches have begun."""
        self.quota = 0.0
        """The evaluations that the present one may take."""

    @property
    def is_opening(self) -> bool:
        """Whether the opening is under way. It is given up if its points do not come back."""
        if self.local is None or self._task.nfev > OVERRUN * len(self._opening) * FOR_AN_END * self._unit:
            return False
        more_to_begin = self.begun < len(self._opening)
        last_still_running = self.begun == len(self._opening) and not self._is_idle
        return more_to_begin or last_still_running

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
        """Up to `k` new points. Of any other that it wants, a search gets the result that is known or under way."""
        tickets: list[Ticket] = []
        for _ in range(TRIES):
            if self._is_idle:
                self._begin_next(scale)
            if self.local is None:
                continue
            proposals = self.local.propose(k)
            is_waiting = not proposals and not self.local.ended
            issued = [ticket for x, note in proposals if (ticket := self._issue(x, Claim(self.number, note)))]
            self.tickets.send(issued)
            tickets = [ticket for ticket in issued if not self._memory.is_pending(ticket.x)]
            if tickets or is_waiting:
                break
        return tickets

    def receive(self, told: Batch) -> Mask:
        """Take in any results, and say which are far enough from others to be worth modelling."""
        claims = [self.tickets.close(self._ticket_number(told, row)) for row in range(len(told))]
        informative = np.array([not own or is_informative(own[0].note) for own in claims], bool)
        present = [(row, claim) for row, own in enumerate(claims) for claim in own if claim.search == self.number]
        if self.local is not None and present:
            rows = np.array([row for row, _ in present], np.intp)
            seen = self._seen(told.take(rows))
            self.nearby.add(seen.take(informative[rows]))
            self.local.receive(seen, [claim.note for _, claim in present])
        for lost in self.tickets.close_lost(makes_room=True):
            for claim in lost.claims:
                self._answer(lost.x, None, claim)
        return informative

    def _ticket_number(self, told: Batch, row: int) -> int:
        """That of a result, whichever source asked for it; 0 if it has none."""
        if told.tags[row] == Source.SEARCH:
            return int(told.traits[row, 0])
        ticket = self.tickets.under_way(key_of(told.x[row]))
        return 0 if ticket is None else ticket.number

    def _issue(self, x: Array, claim: Claim) -> Ticket | None:
        """A new ticket for `x`; None if its result is known, or it has one."""
        if self._task.handler.feasible_only:
            x = repaired(x, self._task)
        if self._memory.is_evaluated(x):
            self._answer(x, self._memory.responses_at(x), claim)
            return None
        if (ticket := self.tickets.under_way(key_of(x))) is not None:
            ticket.claims.append(claim)
            return None
        return self.tickets.issue(x, claim, key_of(x))

    def _answer(self, x: Array, responses: Array | None, claim: Claim) -> None:
        """Give the present search a result without an evaluation. None is a failure."""
        if self.local is None or claim.search != self.number:
            return
        if responses is None:
            result = evaluated(x[None], np.array([np.inf]), np.empty((1, 0)))
        else:
            result = evaluated(x[None], self.goal(responses[None, : self._m]), responses[None, self._m :])
            if is_informative(claim.note) and not (self.nearby.x == x).all(axis=1).any():
                self.nearby.add(result)
        self.local.receive(result, [claim.note])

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
        archive, front, m = self._memory.archive, self._memory.front, self._m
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
